/** A machine with every kind of code that never returns. Tests copy it, to mend it. */
import { pbkdf2Sync } from "node:crypto"
import { Machine, Schema } from "roomkeeper"

const spin = () => {
  for (;;);
}

const busyFor = (ms: number) => {
  console.log("busy")
  for (const end = performance.now() + ms; performance.now() < end;);
}

export default Machine.define({
  name: "stuck",
  seats: 2,
  state: Schema.Struct({ count: Schema.Int, isHidden: Schema.Boolean }),
  init: () => ({ count: 0, isHidden: false }),
  timers: {
    ring: (state) => {
      spin()
      return { state: { ...state, count: 100 } }
    }
  },
  commands: (command) => ({
    add: command.operator(Schema.Struct({ amount: Schema.Int }), (state, { amount }) => {
      if (amount === 13) spin()
      return { state: { ...state, count: state.count + amount }, reply: state.count + amount }
    }),
    match: command.operator(() => ({ reply: /^(a+)+$/.test(`${"a".repeat(64)}!`) })),
    derive: command.operator(() => ({
      reply: pbkdf2Sync("a", "b", 2 ** 31 - 1, 64, "md5").length
    })),
    hide: command.operator((state) => ({ state: { ...state, isHidden: true } })),
    arm: command.operator((_, __, { schedule }) => (schedule("ring", 500), {})),
    work: command.operator(Schema.Struct({ ms: Schema.Int }), (_, { ms }) => (busyFor(ms), {})),
    freeze: command.operator(() => {
      // The watchdog's thread gets to see the rule both before and after all threads are stopped.
      busyFor(700)
      console.log("stopping")
      process.kill(process.pid, "SIGSTOP")
      return (busyFor(300), {})
    }),
    pause: command.operator(() => {
      // oxlint-disable-next-line no-debugger
      debugger
      return {}
    }),
    drop: command.operator(() => (void Promise.reject(new Error("no such host")), {}))
  }),
  view: ({ count, isHidden }) => (isHidden ? spin() : { count }),
  text: { parse: (line) => (line === "loop" ? spin() : "Pardon?"), render: () => "A room." }
})
