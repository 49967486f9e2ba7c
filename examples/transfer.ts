/** Accounts that pay each other. Money leaves in one room's commit, and arrives or comes back once. */
import { Machine, Schema } from "roomkeeper"

const amount = Schema.Int.check(Schema.isBetween({ minimum: 1, maximum: 1_000_000 }))
const Deposit = Schema.Struct({ amount })

export default Machine.define({
  name: "account",
  access: "operator",
  state: Schema.Struct({ balance: Schema.Int, frozen: Schema.Boolean }),
  init: () => ({ balance: 0, frozen: false }),
  commands: (command) => ({
    deposit: command(Deposit, ({ frozen }, { amount }, { draft, reject }) => {
      if (frozen) return reject("Frozen")
      draft.balance += amount
    }),
    transfer: command(
      Schema.Struct({ to: Schema.String, amount }),
      ({ balance }, { to, amount }, { draft, reject, send }) => {
        if (amount > balance) return reject("InsufficientFunds")
        draft.balance -= amount
        send("account", to, "deposit", { amount })
      }
    ),
    freeze: command((_state, _input, { draft }) => void (draft.frozen = true))
  }),
  bounced: (_state, { input }, { draft }) => {
    draft.balance += Schema.decodeUnknownSync(Deposit)(input).amount
  },
  view: ({ balance }) => ({ balance }),
  invariants: { "the account is never overdrawn": ({ balance }) => balance >= 0 }
})
