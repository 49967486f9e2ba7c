/** A machine whose rule and job both fail. */
import { Machine, Schema } from "../../src/index.ts"

export const faulty = Machine.define({
  name: "faulty",
  seats: 2,
  state: Schema.Int,
  init: () => 0,
  jobs: (job) => ({
    post: job({
      input: Schema.String,
      run: () => Promise.reject(new Error("The service is down."))
    })
  }),
  commands: (command) => ({
    post: command(Schema.String, (_state, text, { start }) => start("post", text)),
    fail: command(Schema.String, (_state, message) => {
      throw new Error(message)
    })
  }),
  view: (state) => state
})
