/**
 * The JSON Patch from one view to the next, as text. It runs for every watcher of every commit, and
 * Effect's `JsonPatch.get` sorts and escapes even the keys that have not changed.
 */
import { JsonPointer, Predicate } from "effect"

/**
 * Each operation is followed by a comma. `path` is escaped for a JSON string already. Text of `most`
 * characters or more may be unfinished.
 */
const changes = (before: unknown, after: unknown, path: string, most: number): string => {
  if (Array.isArray(before) && Array.isArray(after)) {
    let text = ""
    for (let index = before.length - 1; index >= after.length; index--) {
      text += change(before[index], undefined, `${path}/${index}`, most)
    }
    for (let index = 0; index < after.length && text.length < most; index++) {
      if (before[index] !== after[index])
        text += change(before[index], after[index], `${path}/${index}`, most)
    }
    return text
  }
  if (Predicate.isObject(before) && Predicate.isObject(after)) {
    let text = ""
    for (const key in before) {
      if (!Object.hasOwn(after, key)) text += change(before[key], undefined, below(path, key), most)
    }
    for (const key in after) {
      if (text.length >= most) break
      const old = Object.hasOwn(before, key) ? before[key] : undefined
      if (old !== after[key]) text += change(old, after[key], below(path, key), most)
    }
    return text
  }
  return `{"op":"replace","path":"${path}","value":${JSON.stringify(after)}},`
}

/** JSON has no `undefined`, so that stands for a value which is absent. */
const change = (before: unknown, after: unknown, path: string, most: number): string => {
  if (after === undefined) return `{"op":"remove","path":"${path}"},`
  if (before === undefined) return `{"op":"add","path":"${path}","value":${JSON.stringify(after)}},`
  return changes(before, after, path, most)
}

const PLAIN_KEY = /^\w*$/

const below = (path: string, key: string): string =>
  `${path}/${PLAIN_KEY.test(key) ? key : JSON.stringify(JsonPointer.escapeToken(key)).slice(1, -1)}`

/** The patch, if it is shorter than `most` characters. */
export const patchText = (before: unknown, after: unknown, most: number): string | undefined => {
  const text = before === after ? "" : changes(before, after, "", most)
  return Math.max(text.length, 1) + 1 < most ? `[${text.slice(0, -1)}]` : undefined
}
