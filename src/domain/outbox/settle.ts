/** The part of the step that takes the result of a job or a delivery, exactly once. */
import { Result } from "effect"
import type { EntryWrite } from "../entries.ts"
import type { Rules } from "../machine/rules.ts"
import type { Outcome } from "../request.ts"
import type { Room } from "../room.ts"
import { expiresAt } from "../step/retention.ts"
import type { RuleRun } from "../step/run-rule.ts"
import type { Transition } from "../step/transition.ts"
import {
  dueIn,
  type Ending,
  firstWithPrefix,
  groupsOf,
  type Item,
  itemOf,
  jsonIn,
  type Outbox,
  sortable,
  withItems
} from "./items.ts"
import { randomFor } from "./outgoing.ts"
import type { OutboxRequests, Report, Settled } from "./requests.ts"
import { lookAgainAt, times } from "./times.ts"

const LONGEST_ERROR = 1000

const edited = (
  { rules, environment, room: before }: Transition,
  removed: ReadonlyArray<Item>,
  added: ReadonlyArray<Item>,
  writes: Array<EntryWrite>
): Room => {
  const room = before!
  const outbox = withItems(room.outbox, removed, added, writes)
  let wakeAt = Math.min(room.wakeAt, added[0]?.dueAt ?? Infinity)
  if (outbox.byNumber.size === 0) {
    const expiry = expiresAt(rules, room.over, Math.max(room.changedAt, room.sparedAt))
    wakeAt = Math.min(wakeAt, expiry, Math.ceil(environment.now + times.activeForMs))
  }
  return { ...room, outbox, wakeAt }
}

const replace = (transition: Transition, item: Item, next: Item): void => {
  transition.room = edited(transition, [item], [next], transition.writes)
}

const remove = (transition: Transition, items: ReadonlyArray<Item>): void => {
  if (items.length > 0) transition.room = edited(transition, items, [], transition.writes)
}

/** Drops the items of a job that the machine no longer has, unless a newer server may come. */
export const dropUnknown = (transition: Transition, items: Iterable<Item>): void => {
  const { rules, environment, warnings } = transition
  const lapsed = [...items].filter(
    ({ dueAt }) => !environment.isShared || environment.now - dueAt >= times.unknownWaitsMs
  )
  for (const name of new Set(lapsed.map((item) => item.name))) {
    warnings.push(`The job "${name}" was dropped, since "${rules.name}" no longer has it.`)
  }
  remove(transition, lapsed)
}

const ruleFor = (rules: Rules, { name, input, to }: Item, ending: Ending): RuleRun["run"] => {
  if (ending.rule === "bounced") {
    const { bounced } = rules.definition
    const message = { ...to!, command: name, input: jsonIn(input), code: ending.code }
    return bounced && ((state, context) => bounced(state, message, context as never))
  }
  const job = rules.jobs.get(name)!
  const rule = job[ending.rule]
  const result = () =>
    ending.rule === "done"
      ? { output: job.output?.decode(jsonIn(ending.output)) }
      : { error: ending.error }
  return (
    rule &&
    ((state, context) =>
      rule(state, { input: job.input.decode(jsonIn(input)), ...result() }, context))
  )
}

/** An ending whose rule fails is kept for the rule's next try, and holds up no other item. */
const end = (transition: Transition, item: Item, ending: Ending): Settled => {
  const { rules, environment } = transition
  const kind = ending.rule
  const run = ruleFor(rules, item, ending)
  const writes: Array<EntryWrite> = []
  const label = kind === "bounced" ? "bounced rule" : `${kind} rule of the job "${item.name}"`
  const change = { kind, name: item.name, input: null }
  if (run === undefined) {
    remove(transition, [item])
  } else if (
    !transition.react(
      edited(transition, [item], [], writes),
      { label, change, run, evenIfOver: true },
      writes
    )
  ) {
    const dueAt = Math.ceil(environment.now + times.ruleRetryMs)
    replace(transition, item, { ...item, ending, dueAt })
  }
  return kind
}

const fail = (
  transition: Transition,
  item: Item,
  report: Extract<Report, { error: string }>
): Settled => {
  const { rules, environment } = transition
  const error = report.error.slice(0, LONGEST_ERROR)
  const attempts = item.attempts + 1
  if (
    item.to === undefined &&
    (report.isFinal || attempts >= rules.jobs.get(item.name)!.attempts)
  ) {
    return end(transition, item, { rule: "failed", error })
  }
  if (item.to === undefined && attempts === 1) {
    const failed = `The job "${item.name}" of "${rules.name}" failed, and will be tried again`
    transition.warnings.push(`${failed}: ${JSON.stringify(error)}`)
  }
  const longest = item.to ? times.longestMessageRetryMs : times.longestJobRetryMs
  const jitter = randomFor(environment, item.number + attempts).int(750, 1250) / 1000
  const delay = jitter * Math.min(times.firstRetryMs * 2 ** item.attempts, longest)
  replace(transition, item, { ...item, attempts, error, dueAt: Math.ceil(environment.now + delay) })
  return "retried"
}

const isKnown = ({ rules }: Transition, { to, name }: Item): boolean =>
  to !== undefined || rules.jobs.has(name)

export const settle = (
  transition: Transition,
  { incarnation, report }: OutboxRequests["Settle"]
): Outcome<ReadonlyArray<Settled>> => {
  if (transition.room?.outbox.incarnation !== incarnation) return Result.succeed([])
  const pending = (number: number): Array<Item> => {
    const item = itemOf(transition.room!.outbox, number)
    return item && item.ending === undefined && isKnown(transition, item) ? [item] : []
  }
  if ("delivered" in report) {
    const delivered = report.delivered.flatMap(pending)
    remove(transition, delivered)
    const bounced = report.bounces.flatMap(([number, code]) =>
      pending(number).map((item) => end(transition, item, { rule: "bounced", code }))
    )
    return Result.succeed([...delivered.map((): Settled => "delivered"), ...bounced])
  }
  const [item] = pending(report.number)
  if (item === undefined) return Result.succeed([])
  if ("output" in report) {
    return Result.succeed([end(transition, item, { rule: "done", output: report.output })])
  }
  return Result.succeed(report.attempts === item.attempts ? [fail(transition, item, report)] : [])
}

/** Gives the rules that have failed another try, and lets an empty outbox become inactive. */
export const wakeOutbox = (transition: Transition): void => {
  const ended = [...dueIn(transition.room!.outbox, "ended", transition.environment.now)]
  for (const item of ended) {
    if (isKnown(transition, item)) end(transition, item, item.ending!)
    else dropUnknown(transition, [item])
  }
  const room = transition.room!
  if (room.outbox.byNumber.size > 0) return
  transition.room = { ...room, outbox: { ...room.outbox, isActive: false } }
}

export const outboxWakeAt = (outbox: Outbox, now: number): number => {
  let wakeAt = Infinity
  for (const [group, dueAt] of groupsOf(outbox)) {
    const later = firstWithPrefix(outbox.byTime, `${group} `, sortable(Math.floor(now) + 1))
    wakeAt = Math.min(wakeAt, later?.dueAt ?? Infinity)
    if (dueAt <= now) wakeAt = Math.min(wakeAt, lookAgainAt(dueAt, now))
  }
  return wakeAt
}
