/**
 * Finds where two versions of a list differ, by the identity of their items, in linear time. It sees
 * through items that were put in or taken out, so that one change at the front is not a change of all.
 */

export type List = ReadonlyArray<unknown>

/** `removed` items from `from` in the old list gave way to `added` items from `to` in the new. */
export interface Hunk {
  readonly from: number
  readonly removed: number
  readonly to: number
  readonly added: number
}

/** Equal numbers and strings meet by chance, so it takes a run of them to show that lists line up. */
const CONVINCING_RUN = 4

/** Reading a frozen array is some twenty times slower than copying it and reading the copy. */
export const readable = (list: List): List => (Object.isFrozen(list) ? [...list] : list)

/** How many items are the same, up to `most`, from `a[i]` and `b[j]` on. */
const sameRun = (a: List, i: number, b: List, j: number, most: number): number => {
  let run = 0
  while (run < most && Object.is(a[i + run], b[j + run])) run++
  return run
}

const linesUp = (a: List, i: number, b: List, j: number): boolean => {
  if (i >= a.length || j >= b.length || a[i] !== b[j]) return false
  if (typeof a[i] === "object" && a[i] !== null) return true
  const most = Math.min(CONVINCING_RUN, Math.max(a.length - i, b.length - j))
  return sameRun(a, i, b, j, most) === most
}

/** The shortest hunk at a difference, after which the lists line up again or end. */
const hunkAt = (a: List, from: number, b: List, to: number): Hunk => {
  const [leftInA, leftInB] = [a.length - from, b.length - to]
  const [extraInA, extraInB] = [Math.max(0, leftInA - leftInB), Math.max(0, leftInB - leftInA)]
  const tryHunk = (removed: number, added: number): Hunk | undefined =>
    linesUp(a, from + removed, b, to + added) ? { from, removed, to, added } : undefined
  if (leftInA > 0 && leftInB > 0) {
    for (let far = 1; far < Math.max(leftInA, leftInB); far++) {
      const hunk =
        tryHunk(far, far) ??
        tryHunk(far, 0) ??
        tryHunk(0, far) ??
        tryHunk(far + extraInA, far + extraInB)
      if (hunk !== undefined) return hunk
    }
  }
  return { from, removed: leftInA, to, added: leftInB }
}

/** The hunks in order. All items outside them are the same in both lists. Give it readable lists. */
export const align = (before: List, after: List): Array<Hunk> => {
  const hunks: Array<Hunk> = []
  for (let from = 0, to = 0; ;) {
    const run = sameRun(before, from, after, to, Math.min(before.length - from, after.length - to))
    from += run
    to += run
    if (from === before.length && to === after.length) return hunks
    const hunk = hunkAt(before, from, after, to)
    hunks.push(hunk)
    from += hunk.removed
    to += hunk.added
  }
}
