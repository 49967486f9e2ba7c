/** `context.draft`: the state as something that a rule may change in place. */
import { current, enableMapSet, Immer, isDraft, isDraftable } from "immer"
import { isPlainObject } from "../values/json.ts"

enableMapSet()

/** The step freezes what is new as it checks it. */
const immer = new Immer({ autoFreeze: false })

export const makeDraft = (state: unknown): object => {
  if (isDraftable(state)) return immer.createDraft(state as object)
  throw new TypeError(
    "Only a state that is a struct, a list, a map or a set has a draft. Return { state } instead"
  )
}

/** The state that the draft has become: the one that it began as, if nothing was changed. */
export const finishDraft = (draft: object): unknown => immer.finishDraft(draft)

/** A value that may hold parts of a draft, with each as it is now. They lapse with their rule. */
export const withoutDrafts = (value: unknown): unknown => {
  if (typeof value !== "object" || value === null) return value
  if (isDraft(value)) return current(value)
  const isList = Array.isArray(value)
  if (!isList && !isPlainObject(value)) return value
  const entries = Object.entries(value)
  const children = entries.map(([, child]) => withoutDrafts(child))
  if (children.every((child, at) => child === entries[at]![1])) return value
  return isList ? children : Object.fromEntries(entries.map(([key], at) => [key, children[at]]))
}
