/** One simulated run: takes the steps, lets everything recover, and judges what happened. */
import { seededRandom } from "../../domain/random.ts"
import type { Seat } from "../../domain/room.ts"
import { GRACE } from "../../domain/step/seats.ts"
import { seededEntropy } from "../../services/entropy.ts"
import { CONNECT_WITHIN_MS } from "../../services/rooms/live/presence.ts"
import { Restless } from "../timeline.ts"
import { withAmbient } from "./ambient.ts"
import { Client } from "./world/client.ts"
import { CannotGenerate } from "./planning/inputs.ts"
import { judge } from "./checks/judge.ts"
import { repeatedKeysOf, roomText } from "./checks/model.ts"
import { settle } from "./world/outside.ts"
import { MOST_CLIENTS, plan } from "./planning/plan.ts"
import { count, type Mishap, type Problem, type Step } from "./script.ts"
import { brief, spanOf } from "./story.ts"
import { GRACE_MS, type System, World } from "./world/world.ts"

export interface Run extends Pick<World, "commands" | "faults" | "story"> {
  readonly steps: ReadonlyArray<Step>
  readonly problem: Problem | undefined
  /** Whether the search for an order of the requests gave up. */
  readonly isUndecided: boolean
}

const mishaps: Readonly<Record<Mishap, string>> = {
  refused: "The next commit will fail",
  lost: "The next commit will time out, unsaved",
  unconfirmed: "The next commit will time out, though saved"
}

const replaceServer = (world: World, clients: ReadonlyArray<Client>): void => {
  for (const client of clients) client.disconnect()
  world.crash()
}

const take = (world: World, clients: ReadonlyArray<Client>, step: Step): void => {
  const { disk, story, faults } = world
  switch (step.do) {
    case "stall":
      if (disk.isStalled) return
      story.tell(`Commits stall ${step.written ? "after" : "before"} they are written`)
      return disk.stall(step.written)
    case "release":
      if (disk.isStalled) story.tell("Commits go on")
      return disk.release()
    case "fail commit":
      story.tell(mishaps[step.mishap])
      disk.nextCommit = step.mishap
      return
    case "fail read":
      story.tell("The store's next read will fail")
      disk.nextReadFails = true
      return
    case "settle":
      return settle(world, step)
    case "wait":
      count(faults, "time jumps")
      story.tell(`The clock moves on by ${spanOf(world.wait(step.millis))}`)
      return
    case "crash":
      count(faults, "crashes")
      story.tell("The server crashes and restarts")
      return replaceServer(world, clients)
    case "restart":
      count(faults, "restarts")
      story.tell("The server is stopped and restarts")
      world.stop()
      return replaceServer(world, clients)
    default:
      return clients[step.client]!.act(step)
  }
}

const checkTimers = (world: World, when: string): void => {
  for (const { name, key, dueAt } of world.disk.nextTimers) {
    if (dueAt > world.now) continue
    const timer =
      name === GRACE ? `grace of seat ${key}` : `timer "${name}"${key && ` for ${brief(key)}`}`
    const message = `${when}, the ${timer} was due and did not fire.`
    world.report({ kind: "lost timer", message })
  }
}

/** A seat must be online just if it has a connection, at the latest after `millis`. */
const checkPresence = (world: World, clients: ReadonlyArray<Client>, millis: number): void => {
  if (world.rules.definition.presence === undefined) return
  const isConnected = (seat: Seat) =>
    clients.some(({ observer }) => observer?.tokenHash === seat.tokenHash)
  const wrongSeat = () =>
    world.disk.room?.seats.find((seat) => seat && (seat.online === true) !== isConnected(seat))
  for (const end = world.now + millis; wrongSeat() && world.now < end;) world.wait(end - world.now)
  const seat = wrongSeat()
  if (seat === undefined) return
  const claim = seat.online ? "online with no connection" : "offline though it is connected"
  world.report({ kind: claim, message: `Seat ${seat.seat} stays ${claim}.` })
}

/** Once faults cease, all that is owed must come, and a crash must lose none of it. */
const recover = (world: World, clients: ReadonlyArray<Client>): void => {
  const { disk, rules } = world
  world.run()
  disk.nextCommit = undefined
  disk.nextReadFails = false
  disk.release()
  world.wait(GRACE_MS)
  checkPresence(world, clients, CONNECT_WITHIN_MS)
  checkTimers(world, "With the store working")
  for (const { name, calls, observer } of clients) {
    if (calls.size > 0) {
      world.report({ kind: "no answer", message: `${name} is never answered.` })
    }
    if (observer && observer.shown !== (disk.room?.version ?? 0)) {
      const message = `${name} watches, but is never shown the latest version.`
      world.report({ kind: "stale view", message })
    }
  }

  replaceServer(world, clients)
  checkPresence(world, clients, 0)
  const [first] = disk.nextTimers
  if (first !== undefined) world.wait(first.dueAt - world.now)
  checkTimers(world, "After one more restart")
  world.recorder.saw(roomText(rules, disk.room))
}

/** Runs `script`, or with none, the steps that the seed leads to. */
export const runOnce = (system: System, seed: number, script?: ReadonlyArray<Step>): Run =>
  withAmbient(1, () => {
    const world = new World(system, seed)
    const clients = Array.from({ length: MOST_CLIENTS }, () => new Client(world))
    world.dropConnections = () =>
      clients.forEach((each, client) => each.act({ do: "drop", client }))
    const steps: Array<Step> = []
    try {
      for (const step of script ?? plan(world, clients, seededRandom(`plan/${seed}`))) {
        steps.push(step)
        world.reseed(step.schedule)
        take(world, clients, step)
        world.run(step.turns)
        if (world.problem !== undefined) break
      }
      if (world.problem === undefined) recover(world, clients)
    } catch (error) {
      if (!(error instanceof Restless || error instanceof CannotGenerate)) throw error
      world.report({ kind: error.name, message: error.message })
    }
    world.recorder.serverEnds()

    const { rules, address, commands, faults, story } = world
    const { history } = world.recorder
    const random = seededEntropy(seed).forRoom(address)
    const subject = { rules, id: address.id, random, repeatedKeys: repeatedKeysOf(history) }
    return {
      steps,
      commands,
      faults,
      story,
      ...judge(subject, history, world.problem)
    }
  })
