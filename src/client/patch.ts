/** Applies a JSON Patch. Parts that it does not touch keep their identity, which React relies on. */

export interface Operation {
  readonly op: string
  readonly path: string
  readonly value?: unknown
}

const change = (target: unknown, keys: ReadonlyArray<string>, operation: Operation): unknown => {
  const [key, ...rest] = keys
  if (key === undefined) return operation.value
  const op = rest.length === 0 ? operation.op : "replace"
  if (Array.isArray(target)) {
    const index = key === "-" ? target.length : Number(key)
    const items = op === "remove" ? [] : [change(target[index], rest, operation)]
    const copy = [...target]
    copy.splice(index, op === "add" ? 0 : 1, ...items)
    return copy
  }
  // A computed key makes an own property even of "__proto__", which an assignment would not.
  const { [key]: child, ...others }: Record<string, unknown> = Object(target)
  return op === "remove" ? others : { ...Object(target), [key]: change(child, rest, operation) }
}

const keysOf = (path: string): Array<string> =>
  path
    .split("/")
    .slice(1)
    .map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"))

export const applyPatch = (view: unknown, patch: ReadonlyArray<Operation>): unknown =>
  patch.reduce((target, operation) => change(target, keysOf(operation.path), operation), view)
