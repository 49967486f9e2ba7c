/**
 * Where a simulator thread starts. This file is JavaScript because a thread on Node 20 does not
 * inherit the loader that runs the sources.
 */
import { workerData } from "node:worker_threads"

/** @type {string} */
const entry = workerData

if (entry.endsWith(".ts")) (await import("tsx/esm/api")).register()
await import(entry)
