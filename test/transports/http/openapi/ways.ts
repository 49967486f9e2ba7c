/** A server with every kind of route, and the ways in which a route can be asked. */
import { Effect } from "effect"
import { Machine, Schema } from "roomkeeper"
import { counter } from "../../../../src/machines/counter.ts"
import { tasks } from "../../../../src/machines/tasks.ts"
import { users } from "../../../../src/machines/users.ts"
import { Rooms } from "../../../../src/services/rooms/rooms.ts"
import { scores } from "../../../support/party.ts"
import { operator } from "../../../support/rooms.ts"
import { startHarness } from "../harness.ts"

export const OPERATOR = "the-operator's-token"

/** Once locked, it refuses everything and has a job pending. */
const vault = Machine.define({
  name: "vault",
  seats: 3,
  spectators: "signed-in",
  history: true,
  state: Schema.Boolean,
  init: () => false,
  listing: (isLocked) => ({ isLocked }),
  jobs: (job) => ({ alert: job({ input: Schema.Null, run: () => new Promise(() => {}) }) }),
  join: (isLocked, { reject, player }) => (isLocked || player.isThief ? reject("Locked") : {}),
  leave: (isLocked, { reject }) => (isLocked ? reject("Locked") : {}),
  player: Schema.Struct({ isThief: Schema.optionalKey(Schema.Boolean) }),
  commands: (command) => ({
    move: command(Schema.Struct({ by: Schema.Int }), (isLocked, { by }, { reject }) =>
      isLocked ? reject("Locked", { by }) : { state: false, reply: by }
    ),
    lock: command.operator((_state, _input, { start }) => (start("alert", null), { state: true })),
    crash: command(() => {
      throw new Error("Oops")
    })
  }),
  view: (isLocked) => ({ isLocked })
})

/** Unknown fields are ignored, so one body suits every route. */
export const BODY = {
  by: 1,
  value: 1,
  expected: 1,
  name: "A",
  email: "a@example.com",
  title: "A",
  message: "A",
  token: OPERATOR
}

const withBody = (more: object) => ({ body: { ...BODY, ...more } })
const again = (times: number, change = {}) => Array(times).fill(change)
const key = { "idempotency-key": "a-key-of-some-length" }

/** Each way is some requests in a row, given by how they differ from one that should succeed. */
export const ways = {
  "as it should be": { asks: [{}, { query: "?limit=1" }, withBody({ cookie: true })] },
  "by someone else": {
    asks: [
      ...[undefined, "wrong", "user-1", "outage", OPERATOR].map((token) => ({ token })),
      { ...withBody({ token: "wrong" }), headers: { cookie: "" } }
    ]
  },
  "about what is not there": {
    asks: [{ seat: "2" }, { id: "missing" }, { id: "a%20b", seat: "a" }, { isRemoved: true }]
  },
  "against the rules": {
    isLocked: true,
    asks: [
      withBody({ player: { isThief: true }, expected: 7 }),
      ...again(3, withBody({ by: Number.MAX_SAFE_INTEGER }))
    ]
  },
  "twice for one id": { asks: again(2, withBody({ id: "same" })) },
  "with bad input": {
    asks: [
      { headers: { "if-match": '"999"' } },
      { body: undefined },
      withBody({ by: "a", private: "a", key: 1 }),
      { raw: "{" },
      { raw: " ".repeat(2 ** 20 + 1) },
      { headers: { "content-encoding": "gzip" } },
      { query: "?limit=0&force=a&seat=a" },
      { headers: { "idempotency-key": "k".repeat(300) } },
      { headers: { origin: "https://example.com" } },
      { headers: { padding: "a".repeat(20_000) }, isAlone: true }
    ]
  },
  "with a reused key": {
    asks: [{ headers: key }, { headers: key, ...withBody({ by: 2, title: "B", private: true }) }]
  },
  "too often": {
    settings: { rateLimit: 1 },
    asks: [...again(2), ...again(2, { token: "user-1", isRemoved: true })]
  },
  "by guessing the operator's token": {
    asks: Array.from({ length: 11 }, (_, n) => ({ token: `${n}`, ...withBody({ token: `${n}` }) }))
  },
  "while the disk is full": { disk: "fail", asks: [{}] },
  "with no connection left": { settings: { maxConnections: 0 }, asks: [{}] },
  "through a broken middleware": {
    settings: { middleware: () => Promise.reject(new Error("Oops")) },
    asks: [{}]
  }
}

export const startEverything = async (settings = {}) => {
  const server = await startHarness({
    machines: [vault, scores, counter, users, tasks],
    token: OPERATOR,
    trustedProxies: ["127.0.0.1"],
    authenticate: ({ credential }) =>
      credential === "outage" ? Promise.reject(new Error()) : /^user-.+/.exec(credential)?.[0],
    ...settings
  })
  const rooms = await server.run(Rooms)
  const send = (machine: string, id: string, name: string, input?: unknown) =>
    server.run(rooms.send({ machine, id }, operator, { name, input, create: true }))

  /** Makes what a path is about: a room with a seat taken, a user or a task. */
  const prepare = async (path: string, id: string, isLocked = false) => {
    const [, service] = /^\/(users|tasks)/.exec(path) ?? []
    if (service !== undefined) {
      const { reply } = await send(service, "default", "create", BODY)
      return { id: String((reply.task ?? reply).id) }
    }
    const [, machine] = /\/(?:rooms|seat)\/(\w+)/.exec(path) ?? []
    if (machine === undefined) return { id }
    await server.run(rooms.create(machine, { id }, { operator: true }))
    const remove = () => server.run(Effect.ignore(rooms.remove({ machine, id }, { force: true })))
    if (machine !== "vault") return { id, remove }
    const { token } = await server.run(rooms.join(machine, { id }, { operator: true }))
    if (isLocked) await send(machine, id, "lock")
    return { id, remove, token }
  }
  return { ...server, prepare }
}
