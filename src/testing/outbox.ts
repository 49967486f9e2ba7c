/** A test room's outbox, which no dispatcher empties: the test reads it, and settles each item. */
import { Clock, Effect } from "effect"
import type { RoomkeeperError } from "../client/error.ts"
import type { RoomError } from "../domain/errors.ts"
import type { Rules } from "../domain/machine/rules.ts"
import { type Item, jobId, jsonIn, type Outbox } from "../domain/outbox/items.ts"
import type { Report } from "../domain/outbox/requests.ts"
import type { Origin } from "../domain/outbox/senders.ts"
import type { Address } from "../domain/request.ts"
import { outputText } from "../services/outbox/jobs.ts"
import { reportOf } from "../services/outbox/messages.ts"
import { askOne, type Host, keyOf } from "../services/rooms/host.ts"
import type { TestOutbox } from "./room-api.ts"

type Call<A> = Effect.Effect<A, RoomkeeperError>

/** One test room, as the others reach it. */
export interface Endpoint {
  readonly rules: Rules
  readonly address: Address
  /** As it was last saved. */
  readonly outbox: () => Outbox
  readonly call: <A>(ask: (host: Host["Service"]) => Effect.Effect<A, RoomError>) => Call<A>
}

/** By the object that the test holds. */
export const endpoints: WeakMap<object, Endpoint> = new WeakMap()

/** Each test room has a clock of its own, so a delivery is dated by its receiver's. */
const deliver = (receiver: Endpoint, from: Origin, message: Item): Call<Report> =>
  receiver.call((host) =>
    Effect.flatMap(Clock.currentTimeMillis, (readAt) => {
      const request = { kind: "Deliver", from, readAt, messages: [message] } as const
      return Effect.map(askOne(host, receiver.address, request, true), (answer) =>
        reportOf([message], answer)
      )
    })
  )

export const testOutbox = ({ rules, address, outbox, call }: Endpoint): TestOutbox<"effect"> => {
  const idOf = ({ number }: Item): string => jobId(address, outbox().incarnation, number)
  const pending = (isMessage: boolean): Call<Array<Item>> =>
    Effect.map(
      call(() => Effect.void),
      () =>
        outbox()
          .byNumber.valuesArray()
          .filter(({ to, ending }) => !ending && !!to === isMessage)
    )

  const settle = (report: Report): Call<void> =>
    call((host) => {
      const request = { kind: "Settle", incarnation: outbox().incarnation, report } as const
      return Effect.asVoid(askOne(host, address, request, true))
    })

  const settleJob = (job: string, report: (item: Item) => Report): Call<void> =>
    Effect.flatMap(pending(false), (items) => {
      const item = items.find((each) => each.name === job || idOf(each) === job)
      if (item === undefined) throw new TypeError(`No job ${JSON.stringify(job)} is pending.`)
      return settle(report(item))
    })

  return {
    jobs: () =>
      Effect.map(pending(false), (items) =>
        items.map((item) => ({
          id: idOf(item),
          name: item.name,
          input: rules.jobs.get(item.name)!.input.decode(jsonIn(item.input))
        }))
      ),
    finishJob: (job, output) =>
      settleJob(job, ({ number, name }) => ({
        number,
        output: outputText(rules.jobs.get(name)!, output)
      })),
    failJob: (job, error = "The job failed.") =>
      settleJob(job, ({ number, attempts }) => ({ number, attempts, error, isFinal: true })),
    messages: () =>
      Effect.map(pending(true), (items) =>
        items.map(({ to, name, input }) => ({ ...to!, command: name, input: jsonIn(input) }))
      ),
    bounce: (code) =>
      Effect.flatMap(pending(true), ([first]) => {
        if (first === undefined) throw new TypeError("No message is pending.")
        return settle({ delivered: [], bounces: [[first.number, code]] })
      }),
    deliver: Effect.fnUntraced(function* (...rooms) {
      const receivers = rooms.map((room) => endpoints.get(room))
      if (receivers.includes(undefined)) throw new TypeError("deliver takes test rooms.")
      for (const message of yield* pending(true)) {
        const receiver = receivers.find((each) => keyOf(each!.address) === keyOf(message.to!))
        if (receiver === undefined) continue
        const from = { ...address, incarnation: outbox().incarnation }
        yield* settle(yield* deliver(receiver, from, message))
      }
    })
  }
}

/** The same with promises. `run` runs a call on the room's own timeline. */
export const promisedOutbox = (
  inner: Endpoint,
  run: <A>(call: Call<A>) => Promise<A>
): readonly [Endpoint, TestOutbox] => {
  // What `run` throws is thrown again as it is, by `runPromise`.
  const endpoint: Endpoint = { ...inner, call: (ask) => Effect.promise(() => run(inner.call(ask))) }
  const { jobs, finishJob, failJob, messages, bounce, deliver } = testOutbox(endpoint)
  const promised =
    <Given extends Array<unknown>, A>(method: (...given: Given) => Call<A>) =>
    (...given: Given): Promise<A> =>
      Effect.runPromise(method(...given))
  return [
    endpoint,
    {
      jobs: promised(jobs),
      finishJob: promised(finishJob),
      failJob: promised(failJob),
      messages: promised(messages),
      bounce: promised(bounce),
      deliver: promised(deliver)
    }
  ]
}
