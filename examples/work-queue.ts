/**
 * A bounded work queue. A worker claims a job for 30 seconds; if it has not finished by then, the
 * job goes to the next worker that asks. Each job is an entry and each lease a keyed timer, so
 * only the changed ones are saved.
 */
import { Machine, Schema } from "roomkeeper"

const Capacity = Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: 10_000 }))
const Job = Schema.Struct({
  payload: Schema.String,
  attempt: Schema.Int,
  held: Schema.optionalKey(Schema.Boolean),
  /** Only in jobs that were saved before a lease was a timer. */
  heldUntil: Schema.optionalKey(Schema.Finite)
})
const Claim = Schema.Struct({ id: Schema.String, attempt: Schema.Int })

/** Padded, so that ids sort in the order that the jobs came in. */
const idOf = (number: number) => String(number).padStart(16, "0")

export default Machine.define({
  name: "work-queue",
  access: "operator",
  options: Schema.Struct({ capacity: Schema.optionalKey(Capacity) }),
  state: Schema.Struct({ capacity: Capacity, added: Schema.Int, done: Schema.Int }),
  entries: { jobs: Job },
  init: ({ options: { capacity = 100 } }) => ({ capacity, added: 0, done: 0 }),
  commands: (command) => ({
    add: command(Schema.Struct({ payload: Schema.String }), (state, { payload }, context) => {
      if (context.entries.jobs.size === state.capacity) return context.reject("Full")
      const id = idOf(state.added)
      context.entries.jobs.set(id, { payload, attempt: 0 })
      return { state: { ...state, added: state.added + 1 }, reply: { id } }
    }),
    claim: command((_state, _input, { entries, now, reject, schedule }) => {
      for (const [id, { payload, attempt, held, heldUntil = 0 }] of entries.jobs.range()) {
        if (held || heldUntil > now) continue
        entries.jobs.set(id, { payload, attempt: attempt + 1, held: true })
        schedule("lease", "30 seconds", { key: id })
        return { reply: { id, attempt: attempt + 1, payload } }
      }
      return reject("Empty")
    }),
    finish: command(Claim, (state, { id, attempt }, { entries, reject, cancel }) => {
      // The attempt shuts out a slow worker whose job has gone to another.
      if (attempt === 0 || entries.jobs.get(id)?.attempt !== attempt) return reject("NotYours")
      entries.jobs.delete(id)
      cancel("lease", { key: id })
      return { state: { ...state, done: state.done + 1 } }
    })
  }),
  timers: {
    lease: (_state, { entries, key }) => {
      entries.jobs.set(key, { ...entries.jobs.get(key)!, held: false })
    }
  },
  view: ({ capacity, added, done }) => ({ capacity, unfinished: added - done, done }),
  invariants: {
    "it holds no more than its capacity": ({ capacity }, { entries }) =>
      entries.jobs.size <= capacity,
    "no job is lost": ({ added, done }, { entries }) => entries.jobs.size === added - done
  },
  // Random text would never be a job's id, so the simulator is told what one looks like.
  generate: (random, { done }) =>
    random.pick([
      { command: "add", input: { payload: `job ${random.int(1, 99)}` } },
      { command: "claim" },
      { command: "finish", input: { id: idOf(done + random.int(0, 1)), attempt: random.int(1, 2) } }
    ] as const)
})
