/** Compiled by types.test.ts. A line that is marked as wrong must fail, with the words after the mark. */
import { Option } from "effect"
import { Machine, Schema } from "roomkeeper"
import { createClient } from "roomkeeper/client"
import * as v from "valibot"
import { z } from "zod"

const Unit = Schema.Struct({ hp: Schema.Int, tag: Schema.optionalKey(Schema.String) })
const Phase = Schema.Union([
  Schema.Struct({ kind: Schema.Literal("idle") }),
  Schema.Struct({ kind: Schema.Literal("busy"), since: Schema.Int })
])
const State = Schema.Struct({
  turn: Schema.Int,
  units: Schema.Array(Unit),
  byName: Schema.Record(Schema.String, Unit),
  phase: Phase,
  at: Schema.Date,
  seen: Schema.ReadonlySet(Schema.Int),
  best: Schema.Option(Schema.Int),
  extra: Schema.Json
})
declare const first: typeof State.Type
declare const chance: boolean
const base = { name: "m", seats: 2, state: State, init: () => first, view: () => null } as const
const none = () => ({})
interface Summary {
  readonly turn: number
  readonly parts?: ReadonlyArray<Summary>
}
declare const summary: Summary

export const rules = Machine.define({
  ...base,
  commands: (command) => ({
    same: command((state) => ({ state, reply: state.extra })),
    spread: command((s) => ({ state: { ...s, units: [...s.units, { hp: 1, tag: "a" }], byName: { ...s.byName, 7: { hp: 2 } } } })),
    classes: command((s) => ({ state: { ...s, at: new Date(), seen: new Set([1]), best: Option.some(1), extra: { any: [1] } } })),
    phase: command((s) => ({ state: { ...s, phase: chance ? { kind: "idle" } : { kind: "busy", since: 1 } } })),
    mixed: command((s, _, { reject }) => { if (chance) return {}; if (s.turn) return reject("No", { summary }); return { reply: summary } }),
    nothing: command(() => ({})),
    effect: command((_s, _, { kick }) => { kick(0); return {} }),
    parsed: command(() => JSON.parse("{}")),
    typo: command((s) => ({ state: { ...s, trun: 1 } })), // wrong: no field 'trun'
    withInput: command.operator(Schema.Int, (s, turn) => ({ state: { ...s, trun: turn } })), // wrong: no field 'trun'
    oneBranch: command((s) => { if (chance) return { state: s }; return { state: { ...s, trun: 1 } } }), // wrong: no field 'trun'
    inList: command((s) => ({ state: { ...s, units: s.units.map((unit) => ({ ...unit, hq: 1 })) } })), // wrong: no field 'units.*.hq'
    inRecord: command((s) => ({ state: { ...s, byName: { a: { hp: 1, hq: 1 } } } })), // wrong: no field 'byName.a.hq'
    inUnion: command((s) => ({ state: { ...s, phase: { kind: "idle", since: 1 } } })), // wrong: no field 'phase.since'
    bare: command((s) => { if (s.turn > 5) return {}; return { ...s, turn: 1 } }), // wrong: Wrap the state
    bareOrReject: command((s, _, { reject }) => (chance ? reject("No") : { ...s, turn: 1 })), // wrong: Wrap the state
    besides: command((state) => ({ state, replay: 1 })), // wrong: returns { state, reply }
    later: command(async (state) => ({ state })), // wrong: must not be async
    reply: command((s) => ({ reply: { when: [s.at] } })), // wrong: reply.when.* is not plain JSON
    details: command((_s, _, { reject }) => reject("No", { big: 1n })), // wrong: details.big is not plain JSON
    misfit: command((s) => ({ state: { ...s, turn: "1" } })) // wrong: 'string' is not assignable to type 'number'
  })
})

export const parts = [
  Machine.define({ ...base, commands: none, view: (s) => ({ summary, units: s.units, extra: s.extra, gone: undefined }) }),
  Machine.define({ ...base, commands: none, view: () => ({ at: new Date() }) }), // wrong: view.at is not plain JSON
  Machine.define({ ...base, commands: none, view: (s, seat) => (seat ? { seen: s.seen } : null) }), // wrong: view.seen is not plain JSON
  Machine.define({ ...base, commands: none, view: async () => 1 }), // wrong: view is not plain JSON
  Machine.define({ ...base, commands: none, view: (s) => ({ count: () => s.turn }) }), // wrong: view.count is not plain JSON
  Machine.define({ ...base, commands: none, listing: (s) => ({ at: s.at }) }), // wrong: listing.at is not plain JSON
  Machine.define({ ...base, commands: none, init: () => ({ ...first, trun: 1 }) }), // wrong: no field 'trun'
  Machine.define({ ...base, commands: none, migrate: () => ({ ...first, trun: 1 }) }), // wrong: no field 'trun'
  Machine.define({ ...base, commands: none, join: (s) => ({ state: { ...s, trun: 1 } }) }), // wrong: no field 'trun'
  Machine.define({ ...base, commands: none, leave: (s) => (chance ? {} : { ...s, turn: 1 }) }), // wrong: Wrap the state
  Machine.define({ ...base, commands: none, veiw: () => null }) // wrong: 'veiw'
]

Machine.define({
  ...base,
  init: ({ now }) => ({ ...first, turn: now }),
  jobs: (job) => ({
    good: job({ input: Schema.Int, run: () => {}, done: (state) => ({ state }) }),
    bad: job({
      input: Schema.Int,
      run: () => {},
      done: (s) => ({ state: { ...s, trun: 1 } }) // wrong: no field 'trun'
    })
  }),
  commands: (command) => ({
    right: command((_s, _, { start }) => start("good", 1)),
    name: command((_s, _, { start }) => start("god", 1)), // wrong
    input: command((_s, _, { start }) => start("good", "1")) // wrong
  }),
  timers: {
    good: (state, { schedule }) => (chance ? schedule("good", 1) : { state }),
    bad: (s) => ({ state: { ...s, trun: 1 } }) // wrong: no field 'trun'
  },
  presence: {
    grace: "1 minute",
    online: (s) => ({ state: { ...s, trun: 1 } }) // wrong: no field 'trun'
  }
})

export const holding = <Name extends string, Item>(name: Name, item: Schema.Codec<Item>, initial: Item) =>
  Machine.define({
    name,
    seats: 1,
    state: Schema.Struct({ items: Schema.Array(item) }),
    entries: { old: item },
    init: () => ({ items: [initial] }),
    commands: (command) => ({
      add: command(item, ({ items }, added, { entries }) => {
        entries.old.set("last", added)
        return { state: { items: [...items, added] }, reply: added }
      })
    }),
    view: ({ items }) => items[0]
  })

export const register = <Value>(state: Schema.Codec<Value>, initial: Value) =>
  Machine.define({
    name: "register",
    seats: 1,
    state,
    init: () => initial,
    commands: (command) => ({ set: command(state, (_, next) => ({ state: next })) }),
    view: (value) => value
  })

const taking = <Input extends Schema.Codec<{ id: string }>>(input: Input, use: (given: Input["Type"]) => number) =>
  Machine.define({
    ...base,
    commands: (command) => ({ take: command(input, (_, given) => ({ reply: [use(given), given.id] })) })
  })

const Sized = z.object({ name: z.string().transform((name) => name.length), size: z.int().default(1) })

export const mixed = Machine.define({
  name: "mixed",
  seats: (options) => options.size,
  options: Sized,
  player: Sized,
  state: z.object({ phase: z.enum(["a", "b"]), scores: z.array(z.int()) }),
  entries: { notes: v.object({ text: v.string() }) },
  events: { sized: Sized, zod: z.object({ at: z.date() }), effect: Schema.Struct({ at: Schema.Date, big: Schema.Array(Schema.BigInt) }) },
  signals: { sized: Sized, at: Schema.Date, wave: z.void() },
  init: () => ({ phase: "a", scores: [0] }),
  jobs: (job) => ({
    measure: job({
      input: Sized,
      output: Sized,
      run: async ({ name }) => ({ name: name.toFixed() }),
      done: (_, { output }, { draft }) => void draft.scores.push(output.name, output.size)
    })
  }),
  commands: (command) => ({
    score: command(v.object({ by: v.optional(v.number(), 1) }), (state, { by }, context) => {
      context.emit("sized", { name: "text" })
      context.emit("effect", { at: new Date(), big: [1n] })
      context.start("measure", { name: "text" })
      context.addBot({ name: "Bot" })
      context.entries.notes.set("a", { text: 1 }) // wrong
      context.addBot({ name: 1 }) // wrong
      return { state: { phase: "b", scores: [...state.scores, by, context.player.name] }, reply: by }
    }),
    typo: command((state) => ({ state: { ...state, score: 1 } })) // wrong: no field 'score'
  }),
  view: (state, _, { seats }) => ({ ...state, seats })
})

const room = await createClient<typeof mixed>({ machine: "mixed" }).join("id", { player: { name: "text" } })
await room.send("score")
await room.send("score", { by: "1" }) // wrong
await room.signal("sized", { name: "text" })
await room.signal("sized", { name: 1 }) // wrong
await room.signal("at", new Date())
await room.signal("wave")
room.onSignal("sized", ({ name, size }) => name + size satisfies number)
room.onSignal("at", (at) => at satisfies string)
room.on("zod", ({ at }) => at satisfies string)
room.on("effect", ({ at, big }) => [at, ...big] satisfies Array<string>)
room.on("effect", ({ at }) => at.getTime()) // wrong
room.getSnapshot().view.seats[0]?.player.name satisfies number | undefined
void taking

class Point extends Schema.Class<Point>("Point")({ x: Schema.Int }) {
  get twice() {
    return 2 * this.x
  }
}
interface Node {
  readonly below: ReadonlyArray<Node>
}
const Node: Schema.Codec<Node> = Schema.Struct({ below: Schema.Array(Schema.suspend(() => Node)) })
const Id = Schema.String.pipe(Schema.brand("Id"))
const Rare = Schema.Struct({
  point: Point,
  node: Node,
  pair: Schema.Tuple([Unit, Phase]),
  byId: Schema.Record(Id, Schema.NullOr(Unit)),
  byNumber: Schema.Record(Schema.Int, Unit),
  open: Schema.StructWithRest(Schema.Struct({ a: Schema.Int }), [Schema.Record(Schema.String, Schema.Int)]),
  map: Schema.ReadonlyMap(Schema.String, Unit),
  anything: Schema.Unknown,
  maybe: Schema.optional(Phase)
})
declare const rare: typeof Rare.Type
declare const id: typeof Id.Type

export const unusual = Machine.define({
  ...base,
  state: Rare,
  init: () => rare,
  commands: (command) => ({
    made: command((s) => ({ state: { ...s, point: new Point({ x: 1 }), node: { below: [s.node, { below: [] }] }, map: new Map(s.map) } })),
    keyed: command((s) => ({ state: { ...s, byId: { ...s.byId, [id]: { hp: 1 } }, byNumber: { 1: { hp: 1 }, [s.open.a]: { hp: 2 } } } })),
    rest: command((s) => ({ state: { ...s, pair: [{ hp: 1 }, { kind: "busy", since: 1 }], open: { a: 1, b: 2 }, anything: { at: 1 }, maybe: undefined } })),
    drafted: command((_s, _, { draft }) => ({ reply: { node: draft.node, id, loose: {} as object, all: {} as Record<string, unknown> } }))
  }),
  view: (s) => ({ node: s.node, byId: s.byId, anything: s.anything, point: { ...s.point }, map: [...s.map] })
})

const Table = z.object({
  turn: z.int(),
  hands: z.array(z.array(z.object({ rank: z.int() }))),
  byName: z.record(z.string(), z.array(z.int())),
  pair: z.tuple([z.int(), z.string()]),
  id: z.string().brand("Id").nullable(),
  extra: z.json(),
  anything: z.unknown()
})
declare const table: z.infer<typeof Table>
declare const count: (state: z.infer<typeof Table>) => number

export const inPlace = Machine.define({
  ...base,
  state: Table,
  init: () => table,
  commands: (command) => ({
    read: command((s) => ({ state: { ...s, hands: [...s.hands].reverse() }, reply: [count(s), s.hands, s.byName] })),
    drafted: command((s, _, { draft, random }) => { draft.hands = s.hands; draft.hands.push(random.shuffle(s.hands[0]!)); draft.extra = s.extra; draft.id = s.id }),
    field: command((s) => { s.turn++; return { state: s } }), // wrong: read-only
    deep: command((s) => { s.hands[0]![0]!.rank = 1; return { state: s } }), // wrong: read-only
    item: command((s) => { s.hands[0] = []; return { state: s } }), // wrong: only permits reading
    key: command((s) => { delete s.byName["a"]; return { state: s } }), // wrong: only permits reading
    push: command((s) => { s.hands.push([]); return { state: s } }) // wrong: Change context.draft
  }),
  timers: { tick: (s) => void s.hands.pop() }, // wrong: Change context.draft
  listing: (s) => ({ first: s.hands.sort()[0] }), // wrong: Change context.draft
  view: (s) => ({ ...s, hand: s.hands[0] })
})

Machine.define({
  ...base,
  state: v.object({ scores: v.array(v.number()) }),
  init: () => ({ scores: [] }),
  commands: none,
  view: ({ scores }) => scores.reverse() // wrong: Change context.draft
})
