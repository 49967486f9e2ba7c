/**
 * Applies a JSON Patch to a copy. Parts that it does not touch keep their identity, which React and
 * the next diff rely on. The client uses this too, so it must not load Effect.
 */

export interface Operation {
  readonly op: string
  readonly path: string
  readonly value?: unknown
}

type Container = Record<string, unknown> | Array<unknown>

const put = (target: Container, key: string, op: string, value: unknown): void => {
  if (Array.isArray(target)) {
    const index = key === "-" ? target.length : Number(key)
    if (op === "remove") target.splice(index, 1)
    else if (op === "add") target.splice(index, 0, value)
    else target[index] = value
  } else if (op === "remove") {
    delete target[key]
  } else {
    // An assignment would make no own property of "__proto__".
    const property = { value, writable: true, enumerable: true, configurable: true }
    Object.defineProperty(target, key, property)
  }
}

const keysOf = (path: string): Array<string> =>
  path
    .split("/")
    .slice(1)
    .map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"))

export const applyPatch = (view: unknown, patch: ReadonlyArray<Operation>): unknown => {
  // Each container is copied once, and later operations change that copy in place.
  const copies = new Set<unknown>()
  const change = (target: unknown, keys: Array<string>, operation: Operation): unknown => {
    const key = keys.shift()
    if (key === undefined) return operation.value
    const copy = copies.has(target)
      ? target
      : Array.isArray(target)
        ? target.slice()
        : { ...Object(target) }
    copies.add(copy)
    const op = keys.length === 0 ? operation.op : "replace"
    put(copy, key, op, change(copy[key], keys, operation))
    return copy
  }
  return patch.reduce((root, operation) => change(root, keysOf(operation.path), operation), view)
}
