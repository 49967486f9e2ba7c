/** Accounts that note what became of each transfer, and reject a tenth of them. */
import { Machine, Schema } from "roomkeeper"

const Transfer = Schema.Struct({ number: Schema.Int, to: Schema.String, amount: Schema.Int })

export default Machine.define({
  name: "bank",
  access: "operator",
  state: Schema.Struct({
    balance: Schema.Int,
    sent: Schema.Int,
    applied: Schema.Array(Schema.Int),
    refunded: Schema.Array(Schema.Int)
  }),
  init: () => ({ balance: 0, sent: 0, applied: [], refunded: [] }),
  commands: (command) => ({
    pay: command(Schema.Array(Transfer), (_, transfers, { draft, send }) => {
      for (const transfer of transfers) {
        draft.sent++
        draft.balance -= transfer.amount
        send("bank", transfer.to, "credit", transfer)
      }
    }),
    credit: command(Transfer, (_, { number, amount }, { draft, reject }) => {
      if (amount % 10 === 0) return reject("Round")
      draft.balance += amount
      draft.applied.push(number)
    })
  }),
  bounced: (_, { input }, { draft }) => {
    const { number, amount } = Schema.decodeUnknownSync(Transfer)(input)
    draft.balance += amount
    draft.refunded.push(number)
  },
  view: () => null
})
