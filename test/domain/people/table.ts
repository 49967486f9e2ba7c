/** A machine whose rules each test gives, in a room that takes one request at a time. */
import { rulesOf } from "../../../src/domain/machine/machine.ts"
import { seededRandom } from "../../../src/domain/random.ts"
import { FIRST_ENTRY, foldPiece } from "../../../src/domain/saved/fold.ts"
import { bodyOf, recordsOf } from "../../../src/domain/saved/records.ts"
import { Restoring } from "../../../src/domain/saved/restore.ts"
import { step } from "../../../src/domain/step/step.ts"
import { Machine, Schema } from "../../../src/index.ts"

/** Its state is a log, and its command "go" runs the function that `go` was last given. */
export const tableWith = (parts = {}, environment = {}) => {
  let rule
  let records = []
  const rulesWith = (more) =>
    rulesOf(
      Machine.define({
        name: "table",
        seats: 4,
        state: Schema.Array(Schema.String),
        init: () => [],
        commands: (command) => ({ go: command((_state, _input, context) => rule(context)) }),
        view: (log, _seat, { seats }) => ({ log, seats }),
        over: (log) => log.includes("end"),
        ...parts,
        ...more
      })
    )
  const save = (writes) =>
    recordsOf(table.rules, undefined, bodyOf(table.rules, table.room), writes)

  const table = {
    rules: rulesWith({}),
    room: undefined,
    now: 0,
    /** The transition of the last request. */
    last: undefined,
    get log() {
      return table.room.state.value
    },
    get taken() {
      return table.room.seats.flatMap((taken) => taken?.seat ?? [])
    },
    get faults() {
      return table.last.faults.map(({ rule, cause }) => `${rule}: ${cause.message}`)
    },
    /** Gives the answer, or the error. */
    ask: (request) => {
      const given = {
        id: "r",
        now: table.now,
        random: (at) => seededRandom(`${at}`),
        ...environment
      }
      const { transition, outcomes } = step(table.rules, table.room, [request], given)
      const isChanged = transition.room !== table.room
      table.last = transition
      table.room = transition.room
      if (isChanged && table.room) records.push(...save(transition.writes))
      return outcomes[0].failure ?? outcomes[0].success
    },
    join: (tokenHash, more = {}) => table.ask({ kind: "Join", tokenHash, user: null, ...more }),
    go: (given, identity = holder(0), more = {}) => {
      rule = given
      return table.ask({ kind: "Send", identity, command: { name: "go", input: null, ...more } })
    },
    /** Sets what "go" runs, for a bot to send. */
    rule: (given) => void (rule = given),
    wait: (millis) => {
      table.now += millis
      table.ask({ kind: "Tick" })
    },
    /** Loads what was saved, under rules that have these parts too. */
    deploy: (more = {}) => {
      const rules = rulesWith(more)
      const restoring = new Restoring(rules)
      for (const record of records) restoring.add(record)
      table.room = restoring.finish().room
      table.rules = rules
    },
    fold: () => {
      records = save(foldPiece(table.rules, table.room, FIRST_ENTRY, Infinity).writes)
    }
  }
  return table
}

/** The player who took a seat in `seatedWith`. */
export const holder = (seat) => ({ role: "player", seat, tokenHash: `token ${seat}` })

export const seatedWith = (players, parts = {}, environment = {}) => {
  const table = tableWith(parts, environment)
  table.ask({ kind: "Create", private: false, options: {} })
  for (let seat = 0; seat < players; seat++) table.join(holder(seat).tokenHash, { connects: true })
  return table
}

export const noteLeave = (_log, { draft, seat, reason }) => void draft.push(`${seat} ${reason}`)

export const fail = () => {
  throw new Error("oops")
}
