/** Flags that can also be set in the environment: `--http-port` is `ROOMKEEPER_HTTP_PORT`. */
import { Option } from "effect"
import { Flag } from "effect/cli"
import type { Expectation } from "../embed/options.ts"

const variableFor = (name: string): string =>
  `ROOMKEEPER_${name.toUpperCase().replaceAll("-", "_")}`

/** Kubernetes tells of a service named `roomkeeper-http` by `ROOMKEEPER_HTTP_PORT=tcp://10.0.0.1:80`. */
const isServiceLink = (variable: string, text: string): boolean =>
  variable.endsWith("_PORT") && /^(?:tcp|udp|sctp):\/\//.test(text)

const fromEnvironment = (name: string): string | undefined => {
  const text = process.env[variableFor(name)]
  return !text || isServiceLink(variableFor(name), text) ? undefined : text
}

const asText = (text: string): unknown => text

export const asNumber = (text: string): unknown => (/^\d+$/.test(text) ? Number(text) : text)

/** A flag whose value is `undefined` unless it is given. `A` is what `holds` lets through. */
export const setting = <A = string>(
  name: string,
  description: string,
  { expected, holds }: Expectation,
  read: (text: string) => unknown = asText
): Flag.Flag<A | undefined> =>
  Flag.String(name).pipe(
    Flag.withDescription(description),
    Flag.optional,
    Flag.map((given) => Option.getOrElse(given, () => fromEnvironment(name))),
    Flag.filterMap(
      (text): Option.Option<A | undefined> =>
        text === undefined
          ? Option.some(undefined)
          : Option.liftPredicate(read(text), (value): value is A => holds(value)),
      () => `${expected} (as a flag, or in ${variableFor(name)})`
    )
  )

/** A flag that may be repeated, and whose values may be separated by commas. */
export const listSetting = (
  name: string,
  description: string,
  { expected, holds }: Expectation
): Flag.Flag<ReadonlyArray<string>> =>
  Flag.String(name).pipe(
    Flag.withDescription(description),
    Flag.atLeast(0),
    Flag.map((given) =>
      (given.length > 0 ? given : [fromEnvironment(name) ?? ""])
        .flatMap((text) => text.split(","))
        .map((item) => item.trim().replace(/\/$/, ""))
        .filter((item) => item !== "")
    ),
    Flag.filter(
      (items: ReadonlyArray<string>) => holds(items),
      () => `${expected} (as a flag, or in ${variableFor(name)})`
    )
  )
