import { readFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { scratchProject } from "../../support/docs.ts"
import { projectRoot, runCli } from "../../support/process.ts"

/** A line that ends in "// wrong" must not compile, and every other line must. */
const uses = `
import { Machine, Schema } from "roomkeeper"
import { testRoom } from "roomkeeper/testing"

const State = Schema.Struct({ started: Schema.Boolean, steps: Schema.Array(Schema.Int) })
const Player = Schema.Struct({ name: Schema.String })
const events = { stepped: Schema.Struct({ seat: Schema.Int }), rang: Schema.Void }
const entries = { laps: Schema.Int }
type Parts = { state: typeof State; player: typeof Player; events: typeof events; entries: typeof entries; timers: "rest" }

const begin = ({ draft, emit, schedule, seats, entries }: Machine.Context<Parts>) => {
  draft.started = true
  entries.laps.set(seats[0]?.player.name ?? "", 1)
  schedule("rest", 5, { key: 1 })
  emit("rang")
  draft.started = 1 // wrong
  schedule("nap", 5) // wrong
}
const greet = ({ player, reject }: Machine.SeatContext<Parts>) => player.name === "" ? reject("Nameless") : { reply: 1 }
const clear = ({ kick, seats }: Machine.Context) => seats.forEach(({ seat }) => kick(seat))
const stop = ({ draft }: Machine.Context<{ state: typeof State }>) => void (draft.started = false)
const other = (_context: Machine.Context<{ timers: "nap" }>) => {}
const post = ({ start }: Machine.Context<{ jobs: { post: typeof Player } }>) => {
  start("post", { name: "" })
  start("psot", { name: "" }) // wrong
  start("post", { name: 1 }) // wrong
}

const race = Machine.define({
  name: "race",
  seats: 4,
  player: Schema.Struct({ name: Schema.String }),
  state: Schema.Struct({ started: Schema.Boolean, steps: Schema.Array(Schema.Int) }),
  entries,
  init: () => ({ started: false, steps: [0, 0, 0, 0] }),
  presence: { grace: "30 seconds" },
  open: (state) => !state.started,
  listing: (_state, { seats }) => ({ host: seats[0]?.player.name ?? null }),
  events: { stepped: Schema.Struct({ seat: Schema.Int }), rang: Schema.Void },
  signals: { cheer: Schema.String, wave: Schema.Void },
  timers: { rest: (_state, context) => void (context.key.length > 0 && begin(context)) },
  jobs: (job) => ({ post: job({ input: Player, run() {} }), ping: job({ input: Schema.Int, run() {} }) }),
  commands: (command) => ({
    start: command((_state, _input, { draft, seats, addBot, autoplay }) => {
      if (seats.length > 1) draft.started = true
      addBot({ name: "Bot" })
      addBot({ name: 1 }) // wrong
      autoplay(0) // wrong
    }),
    step: command((state, _input, { draft, seat, player, reject, emit }) => {
      if (!state.started) return reject("NotStarted")
      emit("stepped", { seat })
      if (++draft.steps[seat]! < 10) return
      emit("stepped", { seat: player.name.length }, { to: [seat] })
      emit("steped", { seat }) // wrong
      emit("stepped", { seat: "0" }) // wrong
      emit("stepped") // wrong
      void player.age // wrong
    }),
    greet: command((_state, _input, context) => greet(context)),
    reset: command.operator((_state, _input, context) => {
      ;[begin, clear, stop, post].forEach((helper) => helper(context))
      greet(context) // wrong
      other(context) // wrong
    })
  }),
  leave: (_state, { reason }) => {
    reason satisfies "left" | "absent" | "kicked"
    reason satisfies "left" // wrong
  },
  view: (state, _seat, { seats }) => ({ ...state, seats }),
  over: (state) => state.steps.includes(10),
  bot: (view, { seat }) => (view.seats[seat]?.bot && view.started ? { command: "step" } : undefined),
  migratePlayer: (_saved, _from, seat) => ({ name: String(seat) })
})
export default race

export const hall = Machine.define({
  name: "hall",
  seats: 2,
  player: Player,
  state: State,
  init: () => ({ started: false, steps: [] }),
  presence: {
    online: (_state, { draft, player }) => void draft.steps.push(player.name.length),
    offline: (_state, { reject }) => reject("No") // wrong
  },
  commands: (command) => ({ ring: command((_state, _input, { emit }) => emit("rang")) }), // wrong
  migratePlayer: () => ({ name: 1 }), // wrong
  view: () => null,
  bot: () => ({ command: "step" }) // wrong
})

export const dice = Machine.define({
  name: "dice",
  seats: 2,
  state: Schema.Int,
  init: () => 0,
  commands: (command) => ({ keep: command(Schema.Int, (_state, kept) => ({ state: kept })) }),
  view: (state) => ({ state }),
  bot: (view) => ({ command: "keep", input: String(view.state) }) // wrong
})

export const board = Machine.define({
  name: "board",
  seats: 0,
  state: Schema.Int,
  init: () => 0,
  commands: (command) => ({ win: command((_state, _input, { seat }) => ({ reply: seat })) }), // wrong
  view: (state) => state
})

export const written: Machine<"board", { state: number; options: {}; view: number; commands: {} }> = board
void ((await (await testRoom(written)).view()) satisfies number)

const room = await testRoom(race)
const ann = await room.join({ player: { name: "Ann" } })
await room.join("bob")
await room.join({ player: { name: 1 } }) // wrong
void ((await ann.view()).seats[0]?.player.name satisfies string | undefined)
void ((await room.listing())?.host satisfies string | null | undefined)
void (await room.listing())?.guest // wrong
const answer = await ann.send("step")
if (!answer.ok) answer.code satisfies "NotStarted"
const greeted = await ann.send("greet")
if (!greeted.ok) greeted.code satisfies "Nameless"
for (const event of await ann.events()) if (event.name === "stepped") event.data.seat satisfies number
for (const event of await ann.events()) void (event.name === "steped") // wrong
await ann.signal("cheer", "go")
await ann.signal("wave")
await ann.signal("cheer") // wrong
await ann.signal("cheer", 1) // wrong
await ann.signal("boo", "") // wrong
`

test("A machine's people are typed by inference, and no wrong use compiles", async () => {
  const lines = uses.split("\n")
  const errors = await scratchProject({ "uses.ts": uses }).typeErrors()
  const refused = Array.from(errors.matchAll(/^uses\.ts\((\d+),/gm), ([, at]) => lines[+at - 1])
  expect([...new Set(refused)], errors).toEqual(lines.filter((line) => line.endsWith("// wrong")))
})

test("A project that emits declarations can export a machine", async () => {
  const read = (path: string) => readFileSync(join(projectRoot, path), "utf8")
  const compilerOptions = {
    strict: true,
    module: "nodenext",
    declaration: true,
    skipLibCheck: true
  }
  const { folder, typeErrors } = scratchProject({
    "package.json": '{ "type": "module" }',
    "tsconfig.json": JSON.stringify({ compilerOptions }),
    "node_modules/roomkeeper/package.json": read("package.json"),
    "card-table.ts": read("examples/card-table.ts"),
    "work-queue.ts": read("examples/work-queue.ts"),
    "race.ts": read("test/domain/schemas/race.ts"),
    // Its wrong lines are those that the other test expects to fail.
    "uses.ts": read("test/domain/schemas/uses.ts").replaceAll(/^.*\/\/ wrong\b.*$/gm, "")
  })
  const outDir = join(folder, "node_modules/roomkeeper/dist")
  await runCli(
    ["-p", "tsconfig.build.json", "--emitDeclarationOnly", "--noCheck", "--outDir", outDir],
    {
      cwd: projectRoot,
      command: [process.execPath, join(projectRoot, "node_modules/typescript/bin/tsc")]
    }
  )
  expect(await typeErrors()).toBe("")
})
