/** A machine with a timer, a state of any size, and a rule that fails. */
import { Effect } from "effect"
import { Machine, Schema } from "../../../src/index.ts"
import { operator, startRooms } from "../../support/rooms.ts"

export const bell = (changes = {}) =>
  Machine.define({
    name: "bell",
    access: "operator",
    state: Schema.Struct({ rungAt: Schema.Array(Schema.Int), text: Schema.String }),
    entries: { notes: Schema.String },
    init: () => ({ rungAt: [], text: "" }),
    commands: (command) => ({
      arm: command(
        Schema.Int,
        (_, dueAt, { schedule, now }) => (schedule("ring", dueAt - now), {})
      ),
      write: command(Schema.String, (state, text) => ({ state: { ...state, text } })),
      note: command(Schema.String, (_, text, { entries }) => {
        entries.notes.set(`${entries.notes.size}`, text)
        return {}
      }),
      explode: command(() => {
        throw new Error("Boom")
      })
    }),
    timers: { ring: (state, { now }) => ({ state: { ...state, rungAt: [...state.rungAt, now] } }) },
    view: ({ rungAt }) => rungAt,
    over: ({ text }) => text === "over",
    ...changes
  })

export const startBells = Effect.fnUntraced(function* (engine, store, machines = [bell()]) {
  const server = yield* startRooms(engine, store, { machines })
  const send = (id: string, name: string, input?: unknown, patient = true) =>
    server.rooms.send({ machine: "bell", id }, operator, { name, input, create: true }, patient)
  /** When each room's timer fired. It is noted from the commits, so no room is asked. */
  const rung = new Map<string, Array<number>>()
  yield* server.host.follow(({ id }, room, events) => {
    if (events.some(({ kind }) => kind === "timer")) rung.set(id, room.state.value.rungAt)
  })
  return {
    ...server,
    send,
    rung,
    sendEach: (ids: Array<string>, name: string, input?: unknown) =>
      Effect.forEach(ids, (id) => send(id, name, input), { concurrency: "unbounded" }),
    loadedIds: Effect.map(server.host.loaded, (rooms) => rooms.map(({ id }) => id).sort()),
    messages: () => server.logs.map((line) => JSON.parse(line).message)
  }
})
