/** Listeners by name. One that throws is reported as uncaught, and the others are none the worse. */
export class Listeners<Args extends ReadonlyArray<unknown>> {
  private readonly all = new Set<{
    readonly name: string
    readonly notify: (...args: Args) => void
  }>()

  /** Returns what removes it again. */
  add(name: string, notify: (...args: Args) => void): () => void {
    const listener = { name, notify }
    this.all.add(listener)
    return () => void this.all.delete(listener)
  }

  tell(about: string, ...args: Args): void {
    for (const { name, notify } of this.all) {
      try {
        if (name === about) notify(...args)
      } catch (thrown) {
        queueMicrotask(() => {
          throw thrown
        })
      }
    }
  }
}
