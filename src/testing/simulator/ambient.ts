/** Catches a machine's code that reaches for the time or for randomness behind its context's back. */
import nodeCrypto from "node:crypto"
import { syncBuiltinESMExports } from "node:module"
import { Predicate } from "effect"
import { type Random, seededRandom } from "../../domain/random.ts"

/** Thrown in place of the answer. The message names what was called. */
export class NotDeterministic extends Error {
  override readonly name = "NotDeterministic"
}

/** When every run begins. */
export const START = 1_893_456_000_000

let isInRule = false
let caught: NotDeterministic | undefined
/** Set during a run. `generate` may use `Math.random` and `Date`, and must replay all the same. */
let standIn: Random | undefined
let areTrapsSet = false

const refuseInRule = (source: string): void => {
  if (isInRule) throw (caught = new NotDeterministic(`it calls ${source}`))
}

const inRule = <A>(is: boolean, run: () => A): A => {
  const was = isInRule
  isInRule = is
  try {
    return run()
  } finally {
    isInRule = was
  }
}

/** Runs a machine's code. It throws `NotDeterministic` even if that code has caught it. */
export const asRule = <A>(run: () => A): A => {
  caught = undefined
  const result = inRule(true, run)
  if (caught !== undefined) throw caught
  return result
}

/** If the property has a getter, the handler is for that. */
type Trap = readonly [owner: object, name: string, handler: ProxyHandler<() => unknown>]

const trap = (owner: object, path: string, fixed?: (random: Random) => unknown): Trap => [
  owner,
  path.slice(path.lastIndexOf(".") + 1),
  {
    apply: (real, self, given) => {
      refuseInRule(`${path}()`)
      return standIn && fixed ? fixed(standIn) : Reflect.apply(real, self, given)
    }
  }
]

const withDate: ProxyHandler<() => unknown> = {
  apply: (real, self, [date]) => {
    if (date === undefined) refuseInRule("an Intl.DateTimeFormat with no date")
    return Reflect.apply(real, self, [date === undefined && standIn ? START : date])
  }
}

const traps = (): ReadonlyArray<Trap> => [
  trap(Math, "Math.random", (random) => random.float()),
  trap(Date, "Date.now", () => START),
  [
    globalThis,
    "Date",
    {
      ...trap(globalThis, "Date")[2],
      construct: (real, given, made) => {
        if (given.length === 0) refuseInRule("new Date()")
        return Reflect.construct(real, given.length === 0 && standIn ? [START] : given, made)
      }
    }
  ],
  [Intl.DateTimeFormat.prototype, "formatToParts", withDate],
  [
    Intl.DateTimeFormat.prototype,
    "format",
    { apply: (getter, self) => new Proxy(Object(getter.call(self)), withDate) }
  ],
  trap(performance, "performance.now"),
  trap(process.hrtime, "process.hrtime.bigint"),
  trap(process, "process.hrtime"),
  trap(process, "process.uptime"),
  ...["getRandomValues", "randomUUID"].map((name) => trap(crypto, `crypto.${name}`)),
  ...["randomBytes", "randomFillSync", "randomInt", "randomUUID"].map((name) =>
    trap(nodeCrypto, `crypto.${name}`)
  ),
  // A test runner notes the time of what a rule prints.
  ...Object.entries(console)
    .filter(([, method]) => Predicate.isFunction(method))
    .map(([name]): Trap => [
      console,
      name,
      { apply: (real, self, given) => inRule(false, () => Reflect.apply(real, self, given)) }
    ])
]

/**
 * Outside a run, all behaves as before. Call this before a machine is loaded, to catch it even if it
 * keeps `Math.random` in a variable. Returns what takes the traps away.
 */
export const setTraps = (): (() => void) => {
  if (areTrapsSet) return () => {}
  areTrapsSet = true
  const undos = traps().map(([owner, name, handler]) => {
    const before = Object.getOwnPropertyDescriptor(owner, name)
    const trapped = new Proxy(before?.get ?? Reflect.get(owner, name), handler)
    const place = before?.get ? { get: trapped } : { value: trapped, writable: true }
    Reflect.defineProperty(owner, name, { ...place, configurable: true })
    return () =>
      before ? Reflect.defineProperty(owner, name, before) : Reflect.deleteProperty(owner, name)
  })
  syncBuiltinESMExports()
  return () => {
    for (const undo of undos) undo()
    syncBuiltinESMExports()
    areTrapsSet = false
  }
}

export const withTraps = <A>(work: () => A): A => {
  const remove = setTraps()
  const before = standIn
  standIn = seededRandom("ambient")
  try {
    return work()
  } finally {
    standIn = before
    remove()
  }
}
