/**
 * Runs the same work for many sockets in one go. A system call leaves the processor's caches cold,
 * so a turn that reads all, then computes all, then writes all is much cheaper than one that mixes.
 */

/** Gives a function that notes an item. `schedule` says when `run` gets all that were noted. */
export const batching = <Item>(
  schedule: (task: () => void) => unknown,
  run: (item: Item) => void
): ((item: Item) => void) => {
  let noted: Array<Item> = []
  const runAll = (): void => {
    const items = noted
    noted = []
    for (const item of items) run(item)
  }
  return (item) => {
    if (noted.push(item) === 1) schedule(runAll)
  }
}
