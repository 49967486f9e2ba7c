/**
 * Module hooks for machine files, which may lie in any folder. This file is JavaScript because it
 * runs in Node's loader thread.
 *
 * @import { InitializeHook, ResolveHook } from "node:module"
 */

/** @type {string} */
let publicApi

/** @type {InitializeHook<string>} */
export const initialize = (url) => {
  publicApi = url
}

/** @type {ResolveHook} */
export const resolve = async (specifier, context, next) => {
  // A machine runs on the copy of Roomkeeper that serves it, whether or not its folder has one.
  if (specifier === "roomkeeper") return next(publicApi, context)
  const resolved = await next(specifier, context)
  // `npm init` makes a CommonJS package, where TypeScript files would be compiled to `require`.
  return /^file:(?!.*\/node_modules\/).*\.ts$/.test(resolved.url)
    ? { ...resolved, format: "module" }
    : resolved
}
