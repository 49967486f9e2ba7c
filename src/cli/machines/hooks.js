/**
 * Module hooks for machine files, which may lie in any folder. This file is JavaScript because on
 * Node 20 it runs in the loader's thread.
 *
 * @import { InitializeHook, ResolveFnOutput, ResolveHook, ResolveHookSync } from "node:module"
 * @import { MessagePort } from "node:worker_threads"
 */
import { readFileSync, statSync } from "node:fs"
import { fileURLToPath } from "node:url"
import { compileFunction } from "node:vm"

/** Node never reads a URL twice, so a fresh import numbers the URL of each of the user's files. */
export const FRESH = /\?fresh=\d+/

const ownFolder = new URL("../..", import.meta.url).href

/** @type {{ readonly publicApi: string, readonly sources: MessagePort }} */
let given

/** @type {InitializeHook<typeof given>} */
export const initialize = (data) => {
  given = data
}

/** @type {(url: string) => boolean} */
export const isUsersOwn = (url) =>
  url.startsWith("file:") && !url.includes("/node_modules/") && !url.startsWith(ownFolder)

/**
 * Text that changes when a file or a folder is written, replaced, made or removed.
 *
 * @type {(path: string) => string}
 */
export const stampOf = (path) => {
  try {
    const { ino, size, ctimeMs, mtimeMs } = statSync(path)
    return [ino, size, ctimeMs, mtimeMs].join()
  } catch {
    return "missing"
  }
}

/**
 * The stamp is taken before the file is read, so that no change can fall between the two.
 *
 * @type {(url: string | URL) => void}
 */
const report = (url) => {
  const path = fileURLToPath(url)
  given.sources.postMessage([path, stampOf(path)])
}

/**
 * `npm init` makes a CommonJS package, where tsx would compile `import` to `require`.
 *
 * @type {(url: URL) => boolean}
 */
const isModule = (url) => {
  if (!url.pathname.endsWith(".js")) return /\.tsx?$/.test(url.pathname)
  try {
    compileFunction(readFileSync(url, "utf8"))
    return false
  } catch {
    return true
  }
}

/** @type {(resolved: ResolveFnOutput, specifier: string, parentURL?: string) => ResolveFnOutput} */
const found = (resolved, specifier, parentURL = "") => {
  if (!isUsersOwn(resolved.url)) return resolved
  // tsx has marked the URL of a file that it takes for CommonJS.
  const url = new URL(resolved.url.replace(/(%3F|\?)tsx-commonjs.*/, ""))
  const fresh = FRESH.exec(specifier + parentURL)?.[0]
  if (fresh !== undefined) {
    url.search = fresh
    report(url)
  }
  return { ...resolved, url: url.href, ...(isModule(url) && { format: "module" }) }
}

/**
 * A file that is imported before it is written will change its folder.
 *
 * @type {(error: unknown, specifier: string, parentURL?: string) => never}
 */
const missing = (error, specifier, parentURL = "") => {
  if (FRESH.test(parentURL) && specifier.startsWith(".")) {
    report(new URL(".", new URL(specifier, parentURL)))
  }
  throw error
}

/**
 * A machine runs on the copy of Roomkeeper that serves it, whether or not its folder has one.
 *
 * @type {(specifier: string) => string}
 */
<<<<<<< HEAD
const target = (specifier) => (specifier === "roomkeeper" ? given.publicApi : specifier.replace(FRESH, ""))
=======
const target = (specifier) =>
  specifier === "roomkeeper" ? given.publicApi : specifier.replace(FRESH, "")
>>>>>>> deploy

/** @type {ResolveHook} */
export const resolve = async (specifier, context, next) => {
  const { parentURL } = context
  try {
    return found(await next(target(specifier), context), specifier, parentURL)
  } catch (error) {
    return missing(error, specifier, parentURL)
  }
}

/** @type {ResolveHookSync} */
export const resolveSync = (specifier, context, next) => {
  const { parentURL, conditions } = context
  if (!conditions.includes("import")) return next(specifier, context)
  try {
    return found(next(target(specifier), context), specifier, parentURL)
  } catch (error) {
    return missing(error, specifier, parentURL)
  }
}
