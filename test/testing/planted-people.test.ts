/** The simulator on presence, events, signals, kicks and keyed timers: sound, and with planted bugs. */
import { Effect } from "effect"
import { Machine } from "roomkeeper"
import { simulate } from "roomkeeper/testing"
import { describe, expect, test } from "vitest"
import cardTable from "../../examples/card-table.ts"
import { rulesOf } from "../../src/domain/machine/machine.ts"
import { engines } from "../../src/services/engines/index.ts"
import { simulateSystem } from "../../src/testing/simulator/simulate.ts"
import { club, notices } from "./people-machines.ts"

/** A host whose watchers are told what `change` makes of it. */
const telling = (change) => ({
  host: (host) => ({
    ...host,
    watch: (address, identity, watcher) =>
      host.watch(address, identity, { ...watcher, ...change(watcher) })
  })
})

/** A host that tells every watcher what any of them is told. */
const sharing = (listener: string) => ({
  host: (host) => {
    const watchers = new Set()
    const told = new WeakSet()
    const tellAll = (news) => {
      if (told.has(news)) return
      told.add(news)
      for (const watcher of watchers) watcher[listener](news)
    }
    return {
      ...host,
      watch: (address, identity, watcher) =>
        Effect.tap(host.watch(address, identity, { ...watcher, [listener]: tellAll }), () =>
          Effect.sync(() => watchers.add(watcher))
        )
    }
  }
})

const saving = (change) => ({
  store: (store) => ({
    ...store,
    commit: (writes) =>
      store.commit(writes.map((write) => ({ ...write, records: write.records.map(change) })))
  })
})

const withoutEntries = (isDropped) => (text: string) => {
  const record = JSON.parse(text)
  return JSON.stringify({ ...record, entries: record.entries.filter((entry) => !isDropped(entry)) })
}

const WRONG_RESULT = /No order of the requests|not what the answers add up to/

const bugs = {
  "an event that comes twice": [
    telling(({ onEvent }) => ({ onEvent: (event) => (onEvent(event), onEvent(event)) })),
    /twice or out of order/
  ],
  "events that swap places": [
    telling(({ onEvent }) => {
      const held = []
      return { onEvent: (event) => held.unshift(event) === 2 && held.splice(0).forEach(onEvent) }
    }),
    /twice or out of order/
  ],
  "an event that overtakes its view": [
    telling(({ onView }) => {
      let last
      return { onView: (view) => (onView(last ?? view), (last = view)) }
    }),
    /before its view/
  ],
  "an event that no rule emitted": [
    telling(({ onEvent }) => ({ onEvent: (event) => onEvent({ ...event, data: "other" }) })),
    /no rule emitted it/
  ],
  "an event that is sent before its commit": [
    telling(({ onEvent }) => ({
      onEvent: (event) => onEvent({ ...event, version: event.version + 1 })
    })),
    /the event .* before it was saved/
  ],
  "an event that reaches other seats": [sharing("onEvent"), /it was for other seats/],
  "a signal that comes back": [sharing("onSignal"), /its own signal/],
  "a close that the room never hears of": [
    {
      own: (ask) => (address, requests, patient) =>
        requests.some(({ online }) => !online) ? Effect.never : ask(address, requests, patient)
    },
    /stays online with no connection/
  ],
  "a crash that leaves players online": [
    { store: (store) => ({ ...store, active: () => Effect.succeed([]) }) },
    /stays online with no connection/
  ],
  "a grace that never ends": [
    { store: (store) => ({ ...store, alarms: () => Effect.succeed([]) }) },
    /the grace of seat \d was due and did not fire/
  ],
  "a keyed timer that is not saved": [
    saving(withoutEntries(([, key]) => key?.startsWith("ring:"))),
    WRONG_RESULT
  ],
  "a kick that is forgotten": [
    {
      host: (host) => ({
        ...host,
        ask: (address, requests, patient) =>
          host.ask(
            address,
            requests.map((one) => (one.kind === "Kick" ? { kind: "Tick" } : one)),
            patient
          )
      })
    },
    WRONG_RESULT
  ],
  "a listing that is saved wrongly": [
    saving((text) => text.replace('"listing":{', '"listing":{"stale":1,')),
    WRONG_RESULT
  ]
}

describe.each(["actor", "cas"] as const)("on the %s engine", (engine) => {
  test.each([club, notices, cardTable])("$name passes, with every command accepted", (machine) => {
    const { failure, undecided, accepted } = simulate(machine, { engine, runs: 25 })
    expect({ failure, undecided }).toEqual({ failure: undefined, undecided: 0 })
    expect(Object.values(accepted)).not.toContain(0)
  })

  test.each(Object.keys(bugs))("it catches %s", (bug) => {
    const [parts, problem] = bugs[bug]
    const { failure } = simulateSystem(
      { rules: rulesOf(club), engine: engines[engine], ...parts },
      1,
      100
    )
    expect(failure?.problem).toMatch(problem)
    expect(failure.steps.length).toBeLessThanOrEqual(6)
  })
})

test.each(["absent", "kicked"])(
  "it finds a leave rule that forgets a seat which is %s",
  (forgotten) => {
    const { definition } = rulesOf(cardTable)
    const leave = (state, context) =>
      context.reason === forgotten ? {} : definition.leave(state, context)
    const { failure } = simulate(Machine.define({ ...definition, leave } as never))
    expect(failure?.problem).toContain("every hand has a player")
    expect(failure.steps.some((step) => step.includes("kick seat"))).toBe(forgotten === "kicked")
  }
)
