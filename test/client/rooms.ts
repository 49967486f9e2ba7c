/** Opens rooms through the client, closes them when the test ends, and waits for their changes. */
import { onTestFinished } from "vitest"
import { type ClientOptions, createClient, type Room, type Snapshot } from "roomkeeper/client"
import type { Machine } from "../../src/index.ts"

export const clientOf = <M extends Machine>(
  machine: M,
  url: ClientOptions["url"],
  options: Partial<ClientOptions<M>> = {}
) => {
  const client = createClient<M>({ machine: machine.name, url, ...options })
  const closing = (room: Room<M>) => {
    onTestFinished(room.close)
    return room
  }
  return {
    create: client.create,
    join: (...given: Parameters<typeof client.join>) => client.join(...given).then(closing),
    resume: (token?: string) => client.resume(token).then(closing),
    watch: (id: string) => client.watch(id).then(closing)
  }
}

export const until = <M extends Machine>(room: Room<M>, holds: (at: Snapshot<M>) => boolean) =>
  new Promise<Snapshot<M>>((resolve) => {
    const check = (snapshot: Snapshot<M>) => {
      if (!holds(snapshot)) return
      stop()
      resolve(snapshot)
    }
    const stop = room.subscribe(check)
    check(room.getSnapshot())
  })

export const urlOf = ({ httpPort }: { httpPort: number }) => `http://127.0.0.1:${httpPort}`

export const upTo = (count: number) => Array.from({ length: count }, (_, at) => at + 1)
