/**
 * The type of the state that a rule is given. Zod and Valibot infer types that allow a change in
 * place, which would fail the rule. These refuse it, and still pass for what the schema infers.
 */

type Advice = "The state is frozen. Change context.draft, or a copy"

/** A list in a state that Zod or Valibot describes. It has no method that changes it. */
export interface FrozenList<Item> extends Array<Item> {
  readonly [index: number]: Item
  readonly length: number
  push(this: Advice, ...items: Array<Item>): number
  unshift(this: Advice, ...items: Array<Item>): number
  pop(this: Advice): Item | undefined
  shift(this: Advice): Item | undefined
  splice(this: Advice, start: number, count?: number, ...items: Array<Item>): Array<Item>
  fill(this: Advice, item: Item, start?: number, end?: number): this
  sort(this: Advice, compare?: (a: Item, b: Item) => number): this
  reverse(this: Advice): Array<Item>
}

export type Frozen<T> = T extends string | number | boolean
  ? T
  : T extends Array<infer Item>
    ? Array<Item> extends T
      ? FrozenList<Frozen<Item>>
      : T
    : T extends object
      ? { readonly [Key in keyof T]: Frozen<T[Key]> }
      : T
