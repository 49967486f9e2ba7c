/** Posts each payment to a web service, which the job's id lets ignore a repeat. */
import { Machine, Schema } from "roomkeeper"

const Payment = Schema.Struct({ cents: Schema.Int })

export default Machine.define({
  name: "webhook",
  access: "operator",
  state: Schema.Struct({ posted: Schema.Int, lost: Schema.Int }),
  init: () => ({ posted: 0, lost: 0 }),
  jobs: (job) => ({
    post: job({
      input: Payment,
      timeout: "5 seconds",
      run: async (payment, { id, signal }) => {
        const response = await fetch(process.env["WEBHOOK_URL"]!, {
          method: "POST",
          headers: { "content-type": "application/json", "idempotency-key": id },
          body: JSON.stringify(payment),
          signal
        })
        await response.body?.cancel()
        if (!response.ok) throw new Error(`The service answered ${response.status}.`)
      },
      done: (_state, _result, { draft }) => void draft.posted++,
      failed: (_state, _result, { draft }) => void draft.lost++
    })
  }),
  commands: (command) => ({
    pay: command(Payment, (_state, payment, { start }) => start("post", payment))
  }),
  view: (state) => state
})
