/**
 * Reads the `OTEL_*` variables as the OpenTelemetry specification says: an empty one is unset, and
 * one that cannot be used gets a warning and is unset too. No warning holds a value, which may be a secret.
 */
import { validateHeaderName, validateHeaderValue } from "node:http"
import { Config, Effect, Option } from "effect"

interface Kind<A> {
  readonly expected: string
  /** Gives nothing, or throws, if the text is not of this kind. */
  readonly parse: (text: string) => A | undefined
}

/** The value of the first of these variables that has a usable one. */
export const variable = Effect.fnUntraced(function* <A>(
  { expected, parse }: Kind<A>,
  ...names: ReadonlyArray<string>
): Effect.fn.Return<A | undefined> {
  for (const name of names) {
    const given = (yield* Effect.orElseSucceed(Config.String(name), () => "")).trim()
    if (given === "") continue
    const value = Option.getOrUndefined(Option.liftThrowable(parse)(given))
    if (value !== undefined) return value
    yield* Effect.logWarning(`${name} is ignored: it must be ${expected}.`)
  }
  return undefined
})

/** The variables for one setting of the exporter: the one for traces, then the one for all signals. */
export const exporterNames = (setting: string): ReadonlyArray<string> => [
  `OTEL_EXPORTER_OTLP_TRACES_${setting}`,
  `OTEL_EXPORTER_OTLP_${setting}`
]

export const text: Kind<string> = { expected: "text", parse: (given) => given }

export const oneOf = <const A extends string>(...choices: ReadonlyArray<A>): Kind<A> => ({
  expected: `one of ${choices.join(", ")}`,
  parse: (given) => choices.find((choice) => choice === given.toLowerCase())
})

const itemsOf = (list: string): ReadonlyArray<string> =>
  list.split(",").flatMap((item) => item.trim() || [])

/** A list of which at least one item is known. The others are left out. */
export const someOf = <A>({ expected, parse }: Kind<A>): Kind<ReadonlyArray<A>> => ({
  expected,
  parse: (given) => {
    const known = itemsOf(given).flatMap((item) => parse(item) ?? [])
    return known.length > 0 ? known : undefined
  }
})

export const integerFrom = (min: number): Kind<number> => ({
  expected: `a whole number from ${min} to ${2 ** 31 - 1}`,
  parse: (given) => (/^\d+$/.test(given) && +given >= min && +given < 2 ** 31 ? +given : undefined)
})

/** Milliseconds, of which 0 means no limit. */
export const timeout: Kind<number> = {
  expected: "a whole number of milliseconds",
  parse: (given) => {
    const ms = integerFrom(0).parse(given)
    return ms === 0 ? Infinity : ms
  }
}

export const ratio: Kind<number> = {
  expected: "a number from 0 to 1",
  parse: (given) => (+given >= 0 && +given <= 1 ? +given : undefined)
}

/** `path` is added to the URL's own. */
export const url = (path?: string): Kind<string> => ({
  expected: "a URL such as http://localhost:4318, with no user or password",
  parse: (given) => {
    const parsed = new URL(given)
    if (path !== undefined) parsed.pathname = parsed.pathname.replace(/\/?$/, `/${path}`)
    const isUsable = /^https?:$/.test(parsed.protocol) && parsed.username + parsed.password === ""
    return isUsable ? parsed.href : undefined
  }
})

export const pairs: Kind<Record<string, string>> = {
  expected: "percent-encoded pairs such as a=1,b=2",
  parse: (given) => {
    const found = itemsOf(given).map((item) => /^([^=]+?)\s*=\s*(.*)$/s.exec(item))
    return found.every((pair) => pair !== null)
      ? Object.fromEntries(found.map((pair) => pair.slice(1).map(decodeURIComponent)))
      : undefined
  }
}

export const headers: Kind<Record<string, string>> = {
  expected: `HTTP headers, as ${pairs.expected}`,
  parse: (given) => {
    const found = pairs.parse(given)
    for (const [name, value] of Object.entries(found ?? {})) {
      validateHeaderName(name)
      validateHeaderValue(name, value)
    }
    return found
  }
}
