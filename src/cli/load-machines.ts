/** Loads a user's machine files, in TypeScript or JavaScript. */
import { statSync } from "node:fs"
import { register } from "node:module"
import { extname, resolve } from "node:path"
import { pathToFileURL } from "node:url"
import { Effect } from "effect"
import { messageOf, StartupError } from "../domain/errors.ts"
import { isMachine, type Machine } from "../domain/machine.ts"

let loaders: Promise<void> | undefined

const registerLoaders = async (): Promise<void> => {
  const tsx = await import("tsx/esm/api")
  tsx.register()
  const publicApi = new URL(`../index${extname(import.meta.url)}`, import.meta.url).href
  register("./machine-hooks.js", { parentURL: import.meta.url, data: publicApi })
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
    catch: (error) => cannot(messageOf(error))
  })
  const machines = new Set([exported["default"], ...Object.values(exported)].filter(isMachine))
  if (machines.size === 0) {
    return yield* cannot("it exports no machine.\nAdd: export default Machine.define({ … })")
  }
  return [...machines]
})
