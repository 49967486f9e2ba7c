/** Loads a user's machine files, in TypeScript or JavaScript. */
import { statSync } from "node:fs"
import Module from "node:module"
import { extname, resolve } from "node:path"
import { fileURLToPath, pathToFileURL } from "node:url"
import { Effect } from "effect"
import { messageOf, StartupError } from "../domain/errors.ts"
import { isMachine, type Machine } from "../domain/machine/machine.ts"

let loaders: Promise<void> | undefined

const registerLoaders = async (): Promise<void> => {
  const tsx = await import("tsx/esm/api")
  tsx.register()
  const publicApi = new URL(`../index${extname(import.meta.url)}`, import.meta.url).href
  Module.register("./machine-hooks.js", { parentURL: import.meta.url, data: publicApi })
  // Where Node has hooks of this kind they run first, and those of tsx follow a tsconfig's `paths`.
  Module.registerHooks?.({
    resolve: (specifier, context, next) =>
      next(specifier === "roomkeeper" ? publicApi : specifier, context)
  })
}

/** What went wrong, with the line of the user's own code that it came from. */
const explain = (error: unknown): string => {
  const ownFolder = new URL("..", import.meta.url)
  const frames = String(Object(error).stack).matchAll(/^ +at (?:.* \()?(.+?:\d+):\d+\)?$/gm)
  const place = Array.from(frames, ([, at = ""]) => at).find(
    (at) =>
      !/^node:|node_modules/.test(at) &&
      ![ownFolder.href, fileURLToPath(ownFolder)].some((folder) => at.startsWith(folder))
  )
  // This is how Effect fails on a schema that is undefined.
  const hint = messageOf(error).includes("reading 'ast'")
    ? " Is a schema misspelt? They have capitals, as in Schema.String."
    : ""
  return place === undefined ? messageOf(error) : `${messageOf(error)}\nSee ${place}.${hint}`
}

/** Every machine that a file exports, its default export first. */
export const loadMachines = Effect.fnUntraced(function* (
  file: string
): Effect.fn.Return<ReadonlyArray<Machine>, StartupError> {
  const cannot = (problem: string) =>
    new StartupError({ message: `Cannot load ${file}: ${problem}` })
  if (statSync(file, { throwIfNoEntry: false })?.isFile() !== true) {
    return yield* cannot("there is no such file.\nName a machine file, or see roomkeeper --help.")
  }
  const exported = yield* Effect.tryPromise({
    try: async (): Promise<Record<string, unknown>> => {
      await (loaders ??= registerLoaders())
      return import(pathToFileURL(resolve(file)).href)
    },
    catch: (error) => cannot(explain(error))
  })
  const machines = new Set([exported["default"], ...Object.values(exported)].filter(isMachine))
  if (machines.size === 0) {
    return yield* cannot("it exports no machine.\nAdd: export default Machine.define({ … })")
  }
  return [...machines]
})
