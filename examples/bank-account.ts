/** A bank account that cannot be overdrawn, however many withdrawals race. Amounts are cents. */
import { Machine, Schema } from "roomkeeper"

const Amount = Schema.Struct({ amount: Schema.Int.check(Schema.isGreaterThan(0)) })

export default Machine.define({
  name: "bank-account",
  access: "operator",
  state: Schema.Struct({ balance: Schema.Int }),
  init: () => ({ balance: 0 }),
  commands: (command) => ({
    deposit: command(Amount, ({ balance }, { amount }, { reject }) =>
      Number.isSafeInteger(balance + amount)
        ? { state: { balance: balance + amount }, reply: { balance: balance + amount } }
        : reject("TooLarge")
    ),
    withdraw: command(Amount, ({ balance }, { amount }, { reject }) =>
      amount <= balance
        ? { state: { balance: balance - amount }, reply: { balance: balance - amount } }
        : reject("InsufficientFunds", { balance })
    )
  }),
  view: ({ balance }) => ({ balance }),
  history: true,
  invariants: { "the account is never overdrawn": ({ balance }) => balance >= 0 }
})
