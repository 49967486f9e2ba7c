/** Keeps V8 from two conclusions that make a server slower for the rest of its life. */
import { createHook } from "node:async_hooks"
import { setFlagsFromString } from "node:v8"

const kept: Array<object> = []

/**
 * Node queues a tick for each read from a socket. If a full collection finds no tick alive, V8 forgets
 * their shape, and from then on builds each one on a path that is several times slower.
 */
const keepOneTick = (): void => {
  const hook = createHook({ init: (_id, _type, _trigger, tick) => kept.push(tick) }).enable()
  process.nextTick(() => {})
  hook.disable()
}

/** Call this once, before the process gets busy. */
export const tuneV8 = (): void => {
  // Requests outlive a collection while they wait for a commit. V8 would conclude that all their kind
  // live long, and put them straight into the old heap, where they cost far more to collect.
  setFlagsFromString("--no-allocation-site-pretenuring")
  keepOneTick()
}
