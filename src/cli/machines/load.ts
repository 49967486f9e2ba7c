/** Loads a user's machine files, in TypeScript or JavaScript. */
import { statSync } from "node:fs"
import { resolve } from "node:path"
import { fileURLToPath } from "node:url"
import { Effect, Predicate } from "effect"
import { messageOf, StartupError } from "../../domain/errors.ts"
import { isMachine, type Machine } from "../../domain/machine/machine.ts"
import { builtIns, isBuiltInName } from "../../machines/built-in.ts"
import { FRESH, stampOf } from "./hooks.js"
import { type Fresh, importFile } from "./import-file.ts"

/** What went wrong, with the line of the user's own code that it came from. */
const explain = (error: unknown): string => {
  const ownFolder = new URL("../..", import.meta.url)
  const frames = String(Object(error).stack).matchAll(/^ +at (?:.* \()?(.+?:\d+):\d+\)?$/gm)
  const place = Array.from(frames, ([, at = ""]) => at.replace(FRESH, "")).find(
    (at) =>
      !/^node:|node_modules/.test(at) &&
      ![ownFolder.href, fileURLToPath(ownFolder)].some((folder) => at.startsWith(folder))
  )
  // This is how Effect fails on a schema that is undefined.
  const hint = messageOf(error).includes("reading 'ast'")
    ? " Is a schema misspelt? They have capitals, as in Schema.String."
    : ""
  const message = messageOf(error).replace(new RegExp(FRESH, "g"), "")
  return place === undefined ? message : `${message}\nSee ${place}.${hint}`
}

/** Every machine that a file exports, its default export first. */
export const loadMachines = Effect.fnUntraced(function* (
  file: string,
  fresh?: Fresh
): Effect.fn.Return<ReadonlyArray<Machine>, StartupError> {
  const cannot = (problem: string) =>
    new StartupError({ message: `Cannot load ${file}: ${problem}` })
  fresh?.stamps.set(resolve(file), stampOf(file))
  if (statSync(file, { throwIfNoEntry: false })?.isFile() !== true) {
    return yield* cannot("there is no such file.\nName a machine file, or see roomkeeper --help.")
  }
  const exported = yield* Effect.tryPromise({
    try: () => importFile(file, fresh),
    catch: (error) => cannot(explain(error))
  })
  // All that a CommonJS file exports comes as its default export.
  const modules = [exported["default"], exported].filter(Predicate.isObject)
  const values = modules.flatMap((module) => [module["default"], ...Object.values(module)])
  const machines = new Set([exported["default"], ...values].filter(isMachine))
  if (machines.size === 0) {
    return yield* cannot("it exports no machine.\nAdd: export default Machine.define({ … })")
  }
  return [...machines]
})

/** The machines of these files, and the built-in ones among these names. */
export const loadAll = (
  files: ReadonlyArray<string>,
  game: Parameters<typeof builtIns>[0],
  fresh?: Fresh
): Effect.Effect<ReadonlyArray<Machine>, StartupError> =>
  Effect.forEach(files, (file) =>
    isBuiltInName(file) ? Effect.succeed([builtIns(game)[file]]) : loadMachines(file, fresh)
  ).pipe(Effect.map((loaded) => [...new Set(loaded.flat())]))
