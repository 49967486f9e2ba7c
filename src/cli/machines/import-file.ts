/** Imports a user's file: TypeScript or JavaScript, ES module or CommonJS, once or anew. */
import Module, { createRequire } from "node:module"
import { extname, resolve } from "node:path"
import { pathToFileURL } from "node:url"
import { MessageChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads"
import { initialize, isUsersOwn, resolveSync, stampOf } from "./hooks.js"

/** One reading of the user's files. Imports that share it share their modules. */
export interface Fresh {
  readonly id: number
  /** The stamp that each file had when it was read. */
  readonly stamps: Map<string, string>
}

const publicApi = new URL(`../../index${extname(import.meta.url)}`, import.meta.url).href
const required = createRequire(import.meta.url).cache
const everRead = new Set<string>()

/** Set while a fresh import is under way. */
let reading: Fresh["stamps"] | undefined
let readings = 0
let hooks: Promise<MessagePort> | undefined

const note = (path: string, stamp: string): void => {
  if (reading?.has(path) === false) reading.set(path, stamp)
  everRead.add(path)
}

export const makeFresh = (): Fresh => {
  // CommonJS modules are kept by their path, whatever URL they were imported by.
  for (const path of everRead) delete required[path]
  return { id: ++readings, stamps: new Map() }
}

/** On Node 20 no hook sees a `require`. */
const hookRequire = (api: unknown): void => {
  const usual = Module.prototype.require
  Module.prototype.require = function (this: Module, id: string) {
    if (id === "roomkeeper") return api
    if (reading !== undefined && this.filename && id.startsWith(".")) {
      const path = createRequire(this.filename).resolve(id)
      if (isUsersOwn(pathToFileURL(path).href)) note(path, stampOf(path))
    }
    return usual.call(this, id)
  }
}

/** Gives the port on which the hooks report the files of a fresh import. */
const registerHooks = async (): Promise<MessagePort> => {
  const [tsx, api] = await Promise.all([import("tsx/esm/api"), import(publicApi)])
  tsx.register()
  hookRequire(api)
  const { port1, port2: sources } = new MessageChannel()
  const data = { publicApi, sources }
  // Hooks that are registered later run first, and those of tsx follow a tsconfig's `paths`.
  if (Module.registerHooks === undefined) {
    Module.register("./hooks.js", import.meta.url, { data, transferList: [sources] })
  } else {
    initialize(data)
    Module.registerHooks({ resolve: resolveSync })
  }
  return port1
}

/** A file's exports. With `fresh`, it is read anew, as are the user's files that it imports. */
export const importFile = async (file: string, fresh?: Fresh): Promise<Record<string, unknown>> => {
  const port = await (hooks ??= registerHooks())
  const { href } = pathToFileURL(resolve(file))
  if (fresh === undefined) return import(href)
  // What an earlier import reported after its end is out of date.
  while (receiveMessageOnPort(port) !== undefined);
  reading = fresh.stamps
  try {
    return await import(`${href}?fresh=${fresh.id}`)
  } finally {
    for (let got; (got = receiveMessageOnPort(port));) note(got.message[0], got.message[1])
    reading = undefined
  }
}
