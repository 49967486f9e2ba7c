/**
 * What was worked out for the last few nodes. A WeakMap would do, but its values outlive young
 * collections, so every version of a long list would be copied into the old heap.
 */

const GENERATION = 16

export class Recent<Value> {
  private newer = new Map<object, Value>()
  private older = new Map<object, Value>()

  get(node: object): Value | undefined {
    const fresh = this.newer.get(node)
    if (fresh !== undefined) return fresh
    const aged = this.older.get(node)
    if (aged !== undefined) this.set(node, aged)
    return aged
  }

  set(node: object, value: Value): void {
    if (this.newer.size === GENERATION) [this.older, this.newer] = [this.newer, new Map()]
    this.newer.set(node, value)
  }
}
