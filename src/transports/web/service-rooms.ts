/** Which rooms stand behind the built-in REST services. */
import { type Machine, rulesOf } from "../../domain/machine/machine.ts"
import type { Address } from "../../domain/request.ts"
import { counter } from "../../machines/counter.ts"
import { tasks } from "../../machines/tasks.ts"
import { users } from "../../machines/users.ts"
import type { Machines } from "../../services/rooms/machines.ts"

export const SERVICE_ROOM = "default"

/** A user's own machine may have the name of a built-in one, and gets none of its routes. */
export const isServed = (machines: Machines["Service"], machine: Machine): boolean =>
  machines.get(machine.name) === rulesOf(machine)

export const isServiceRoom = (machines: Machines["Service"], address: Address): boolean =>
  address.id === SERVICE_ROOM &&
  [counter, users, tasks].some(
    (machine) => machine.name === address.machine && isServed(machines, machine)
  )
