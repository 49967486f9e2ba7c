/** Each bug is a wrong engine, store or host put under the production rooms, or a wrong rule. */
import { Effect, Layer, Ref } from "effect"
import { Machine, Schema } from "roomkeeper"
import { simulate } from "roomkeeper/testing"
import { describe, expect, test } from "vitest"
import auction from "../../examples/auction.ts"
import bankAccount from "../../examples/bank-account.ts"
import workQueue from "../../examples/work-queue.ts"
import { StoreFailed } from "../../src/domain/errors.ts"
import { rulesOf } from "../../src/domain/machine/machine.ts"
import { Engine, type Step } from "../../src/services/engines/engine.ts"
import { engines } from "../../src/services/engines/index.ts"
import { simulateSystem } from "../../src/testing/simulator/simulate.ts"
import type { System } from "../../src/testing/simulator/world/world.ts"

const storyOf = (machine: Machine, parts: Omit<System, "rules">) => {
  const system = { rules: rulesOf(machine), ...parts }
  const { failure } = simulateSystem(system, 1, 200)
  expect(failure, "the bug was not caught").toBeDefined()
  expect(simulateSystem(system, failure!.seed, 1).failure).toEqual(failure)
  expect(failure!.steps.length).toBeLessThanOrEqual(6)
  return [...failure!.steps, failure!.problem].join("\n")
}

const withoutDeletions = (text: string): string => {
  const record = JSON.parse(text)
  const entries = record.entries.filter(([collection, , saved]) => saved || collection !== "jobs")
  return JSON.stringify({ ...record, entries })
}

const WRONG_RESULT = /No order of the requests|not what the answers add up to/

describe.each(["actor", "cas"] as const)("on the %s engine it catches", (name) => {
  const engine = engines[name]

  test("a reply sent before its commit", () => {
    const story = storyOf(bankAccount, {
      engine,
      store: (store) => ({
        ...store,
        commit: (writes) => Effect.as(Effect.forkDetach(store.commit(writes)), [])
      })
    })
    expect(story).toContain("before it was saved")
  })

  test("a retry applied twice", () => {
    const story = storyOf(bankAccount, {
      engine,
      host: (host) => ({
        ...host,
        ask: (address, requests, patient) => {
          const keyless = (send) => ({ ...send, command: { ...send.command, retry: undefined } })
          return host.ask(address, requests.map(keyless), patient)
        }
      })
    })
    expect(story).toContain("repeats step")
    expect(story).toMatch(WRONG_RESULT)
  })

  test("commands of one list that get each other's answers", () => {
    const story = storyOf(bankAccount, {
      engine,
      host: (host) => ({
        ...host,
        ask: (...asked) => Effect.map(host.ask(...asked), (outcomes) => outcomes.toReversed())
      })
    })
    expect(story).toContain("(racing)")
    expect(story).toMatch(WRONG_RESULT)
  })

  test("a timer lost at restart", () => {
    const story = storyOf(auction, {
      engine,
      store: (store) => {
        // Each server knows only of the alarms that it has set itself.
        let hasSetOne = false
        return {
          ...store,
          commit: (writes) => {
            hasSetOne ||= writes.some(({ summary }) => summary?.wakeAt)
            return store.commit(writes)
          },
          alarms: (...page) => (hasSetOne ? store.alarms(...page) : Effect.succeed([]))
        }
      }
    })
    expect(story).toContain('restart, the timer "close" was due and did not fire')
  })

  test("a commit that is reported as failed, though it may be saved", () => {
    const story = storyOf(bankAccount, {
      engine,
      store: (store) => ({
        ...store,
        commit: (writes) =>
          Effect.mapError(store.commit(writes), ({ message }) => new StoreFailed({ message }))
      })
    })
    expect(story).toContain("time out, though saved")
    expect(story).toMatch(WRONG_RESULT)
  })

  test("a deleted entry that stays in the store", () => {
    const story = storyOf(workQueue, {
      engine,
      store: (store) => ({
        ...store,
        commit: (writes) =>
          store.commit(
            writes.map((write) => ({ ...write, records: write.records.map(withoutDeletions) }))
          )
      })
    })
    expect(story).toContain("sends finish")
    expect(story).toMatch(WRONG_RESULT)
  })

  test("a request that is never answered after a failure", () => {
    const story = storyOf(bankAccount, {
      engine,
      host: (host) => ({
        ...host,
        ask: (...asked) => Effect.catchTag(host.ask(...asked), "StoreFailed", () => Effect.never)
      })
    })
    expect(story).toContain("is never answered")
  })

  test("a watcher that is shown only its first view", () => {
    const story = storyOf(auction, {
      engine,
      host: (host) => ({
        ...host,
        watch: (address, identity, { onView, onEnd }) => {
          let views = 0
          const onFirst: typeof onView = (view) => void (views++ === 0 && onView(view))
          return host.watch(address, identity, { onView: onFirst, onEnd })
        }
      })
    })
    expect(story).toContain("never shown the latest version")
  })

  test("a bank account that can be overdrawn, in five steps or fewer", () => {
    const Amount = Schema.Struct({ amount: Schema.Int.check(Schema.isGreaterThan(0)) })
    const bank = Machine.define({
      name: "bank",
      seats: 4,
      state: Schema.Struct({ balance: Schema.Int }),
      init: () => ({ balance: 0 }),
      commands: (command) => ({
        deposit: command(Amount, ({ balance }, { amount }) => ({
          state: { balance: balance + amount }
        })),
        withdraw: command(Amount, ({ balance }, { amount }, { reject }) =>
          balance > 0 ? { state: { balance: balance - amount } } : reject("Empty")
        )
      }),
      view: (state) => state,
      invariants: { "never overdrawn": ({ balance }) => balance >= 0 }
    })
    expect(simulate(bank, { engine: name }).failure).toMatchObject({
      steps: [
        expect.stringContaining("creates the room"),
        expect.stringContaining("joins"),
        expect.stringContaining('deposit {"amount":1}'),
        expect.stringContaining('withdraw {"amount":2}')
      ],
      problem: 'The invariant "never overdrawn" does not hold.\nThe state is {"balance":-1}'
    })
  })
})

test("it catches a read and a write split by a yield", () => {
  const engine = Layer.succeed(Engine, {
    start: <State, Command, A, E>(initial: State, step: Step<State, Command, A, E>) =>
      Effect.map(Ref.make(initial), (ref) =>
        Effect.fnUntraced(function* (command: Command) {
          const state = yield* Ref.get(ref)
          yield* Effect.yieldNow
          const [held, next] = step(state, command)
          yield* Ref.set(ref, next)
          return yield* Effect.callback(held)
        })
      )
  })
  const story = storyOf(bankAccount, { engine })
  expect(story).toContain("(racing)")
  expect(story).toMatch(
    /No order of the requests|not what the answers add up to|before it was saved/
  )
})
