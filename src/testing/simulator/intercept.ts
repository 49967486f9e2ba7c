/** Lets the simulator see, and replace, what a machine's functions are given. */
import { Predicate, Record } from "effect"
import type { Rules } from "../../domain/machine/rules.ts"

/** `part` is `"command"`, `"jobs"` or the part of the definition. The state is the first argument. */
export type Interceptor = (part: string, given: Array<unknown>) => Array<unknown>

const GIVEN_A_STATE = /^(join|leave|bounced|timers|presence|view|over|open|listing)$/

export const intercepted = (rules: Rules, interceptor: Interceptor): Rules => {
  // A function is replaced by one that takes and gives the same.
  const wrap = <A>(part: string, value: A): A =>
    (Predicate.isFunction(value)
      ? (...given: Array<unknown>) => value(...interceptor(part, given))
      : Predicate.isObject(value)
        ? Record.map(value, (each) => (Predicate.isFunction(each) ? wrap(part, each) : each))
        : value) as A
  const parts = Object.entries(rules.definition).filter(([part]) => GIVEN_A_STATE.test(part))
  return {
    ...rules,
    definition: {
      ...rules.definition,
      ...Object.fromEntries(parts.map(([part, value]) => [part, wrap(part, value)]))
    },
    commands: new Map(
      Array.from(rules.commands, ([name, rule]) => [name, wrap("command", rule)] as const)
    ),
    jobs: new Map(Array.from(rules.jobs, ([name, job]) => [name, wrap("jobs", job)] as const))
  }
}
