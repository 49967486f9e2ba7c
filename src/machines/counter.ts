/** A counter that any number of callers can change at once without losing an update. */
import { Schema } from "effect"
import type { CanReject } from "../domain/machine/context-types.ts"
import { Machine } from "../domain/machine/machine.ts"

export const By = Schema.Struct({ by: Schema.optionalKey(Schema.Int) })

export const Swap = Schema.Struct({ value: Schema.Int })

export const CompareAndSet = Schema.Struct({ expected: Schema.Int, value: Schema.Int })

const become = (count: number) => ({ state: { count }, reply: { count } })

const add = (count: number, by: number, { reject }: CanReject) =>
  Number.isSafeInteger(count + by) ? become(count + by) : reject("Overflow", { count })

export const counter = Machine.define({
  name: "counter",
  access: "operator",
  state: Schema.Struct({ count: Schema.Int }),
  init: () => ({ count: 0 }),
  commands: (command) => ({
    get: command(({ count }) => ({ reply: { count } })),
    increment: command(By, ({ count }, { by = 1 }, context) => add(count, by, context)),
    decrement: command(By, ({ count }, { by = 1 }, context) => add(count, -by, context)),
    reset: command(() => become(0)),
    swap: command(Swap, ({ count }, { value }) => ({
      state: { count: value },
      reply: { count: value, previous: count }
    })),
    compareAndSet: command(CompareAndSet, ({ count }, { expected, value }, { reject }) =>
      count === expected ? become(value) : reject("Mismatch", { count })
    )
  }),
  view: ({ count }) => ({ count }),
  invariants: { "the count is exact": ({ count }) => Number.isSafeInteger(count) }
})
