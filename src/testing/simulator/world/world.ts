/** The world of one run: a server on a faulty store, its clients, and a clock. It takes steps. */
import { Context, Effect, Exit, type Fiber, Layer, References, Scope } from "effect"
import { seededRandom } from "../../../domain/random.ts"
import type { Address, Emitted } from "../../../domain/request.ts"
import type { Rules } from "../../../domain/machine/rules.ts"
import type { Environment } from "../../../domain/step/environment.ts"
import { seededEntropy } from "../../../services/entropy.ts"
import { type Guard, GuardFor } from "../../../services/watchdog/guard.ts"
import type { Engine } from "../../../services/engines/engine.ts"
import type { Ask, Host } from "../../../services/rooms/host.ts"
import { Serving } from "../../../services/rooms/live/presence.ts"
import { LocalHost } from "../../../services/rooms/local-host.ts"
import { Rooms } from "../../../services/rooms/rooms.ts"
import type { Store } from "../../../services/stores/store.ts"
import { layerTestServer } from "../../server.ts"
import { Timeline } from "../../timeline.ts"
import { asRule, START } from "../ambient.ts"
import { Client } from "./client.ts"
import { Disk } from "./disk.ts"
import { makePipeline, type Pipeline } from "./pipeline.ts"
import { Recorder } from "./recorder.ts"
import { count, type Counts, type Problem } from "../script.ts"
import { Story } from "../story.ts"

/** What is simulated. The simulator's own tests put wrong parts here, to see them caught. */
export interface System {
  readonly rules: Rules
  readonly engine: Layer.Layer<Engine>
  /** How long every second run is. Without it, a few runs are long. */
  readonly steps?: number | undefined
  readonly store?: (store: Store["Service"]) => Store["Service"]
  readonly host?: (host: Host["Service"]) => Host["Service"]
  /** For the requests that a room makes of itself. */
  readonly own?: (ask: Ask) => Ask
}

interface Server {
  readonly timeline: Timeline
  readonly scope: Scope.Closeable
  readonly rooms: Rooms["Service"]
  readonly host: Host["Service"]
  readonly pipeline: Pipeline
}

const MOST_TURNS = 10_000
/** A wait ends early after so many alarms, which bounds the cost of a timer that repeats. */
const MOST_STOPS = 50
/** Longer than a stopping server waits for its store, and than any pause before a retry. */
export const GRACE_MS = 3000

export class World {
  readonly rules: Rules
  readonly address: Address
  readonly disk: Disk
  readonly recorder: Recorder
  readonly story: Story = new Story()
  readonly commands: { readonly accepted: Counts; readonly rejected: Counts } = {
    accepted: {},
    rejected: {}
  }
  readonly faults: Counts = {}
  /** All that the server's rules have emitted, in order, whether or not it was saved. */
  readonly emitted: Array<Emitted> = []
  readonly clients: Array<Client> = []
  readonly random: Environment["random"]
  /** What may be a bug, by kind. */
  readonly warnings: Map<string, Problem> = new Map()
  /** Whether a rule has failed on the server. The run need not go on, since the audit will say so. */
  hasRuleFailed = false
  /** The first one that was found. */
  problem: Problem | undefined

  private readonly system: System
  private readonly seed: number
  private server: Server
  private boots = 0
  private servingSince = 0

  constructor(system: System, seed: number) {
    const onProblem = (problem: Problem) => this.report(problem)
    this.system = system
    this.seed = seed
    this.rules = system.rules
    this.address = { machine: system.rules.name, id: "simulated" }
    this.random = seededEntropy(seed).forRoom(this.address)
    this.recorder = new Recorder(
      () => ({ now: this.now, servingSince: this.servingSince }),
      () => this.story.length,
      onProblem
    )
    this.disk = new Disk(this.rules, this.address, {
      onFault: (name) => count(this.faults, name),
      onProblem
    })
    this.server = this.boot(START)
  }

  get now(): number {
    return this.server.timeline.now
  }

  get rooms(): Rooms["Service"] {
    return this.server.rooms
  }

  get host(): Host["Service"] {
    return this.server.host
  }

  get pipeline(): Pipeline {
    return this.server.pipeline
  }

  /** For a step that is only tried. Its room is spared, however late the time that it is given. */
  get environment(): Environment {
    const { address, now, random, servingSince } = this
    const guard: Guard = (_, run) => asRule(run)
    return { id: address.id, now, random, servingSince, guard, hasPlayers: () => true }
  }

  client(number: number): Client {
    while (this.clients.length <= number) this.clients.push(new Client(this))
    return this.clients[number]!
  }

  warn(problem: Problem): void {
    if (!this.warnings.has(problem.kind)) this.warnings.set(problem.kind, problem)
  }

  report(problem: Problem): void {
    this.problem ??= problem
  }

  fork<A, E>(effect: Effect.Effect<A, E>): Fiber.Fiber<A, E> {
    return this.server.timeline.fork(effect)
  }

  reseed(schedule: number): void {
    this.server.timeline.random = seededRandom(`${schedule}`)
  }

  /** Lets the server work: for some turns, or until it rests. */
  run(turns?: number): void {
    this.server.timeline.run(turns ?? 0)
    this.story.isRacing = turns !== undefined
    if (turns !== undefined) return
    this.server.timeline.settle()
    this.recorder.serverRests()
  }

  /** Returns how much time has passed. */
  wait(millis: number): number {
    const from = this.now
    this.run()
    // A connected player would spare the room, and the model knows nothing of connections.
    const expiresAt = (this.disk.room?.changedAt ?? START) + this.rules.retainUnfinishedMs
    if (from + millis >= expiresAt && this.rules.hasSeats) {
      this.clients.forEach((each, client) => each.act({ do: "drop", client }))
      this.run()
    }
    this.server.timeline.pass(millis, () => this.disk.dueAt, MOST_STOPS)
    return this.now - from
  }

  /** Stops the server as a signal does. `crash` must follow, to start the next. */
  stop(): void {
    const stopping = this.fork(Scope.close(this.server.scope, Exit.void))
    this.run()
    if (stopping.pollUnsafe() === undefined) this.wait(GRACE_MS)
    if (stopping.pollUnsafe() === undefined) {
      this.report({ kind: "stuck", message: "The server does not stop." })
    }
  }

  /** Drops the server wherever it is, with no finalizer run, and starts another. */
  crash(): void {
    for (const client of this.clients) client.disconnect()
    this.recorder.serverEnds()
    this.server = this.boot(this.now)
  }

  private boot(now: number): Server {
    const {
      rules,
      engine,
      store = (same) => same,
      host = (same) => same,
      own = (same) => same
    } = this.system
    const timeline = new Timeline(now, MOST_TURNS)
    const scope = Scope.makeUnsafe()
    // Two servers must differ, even if the clock has stood still between them.
    if (rules.definition.presence) this.servingSince = now - ++this.boots / 1024
    const serving: Serving = {
      servingSince: () => this.servingSince,
      // The model cannot tell what a step knew of outages, so here none prolongs a grace.
      healthySince: () => -Infinity,
      around: (ask) => this.recorder.aroundAsk(own(ask))
    }
    const guard: Guard = (_, run) => {
      const outcome = asRule(run)
      this.hasRuleFailed ||= Object(outcome).failure?._tag === "RuleFailed"
      return outcome
    }
    const layer = layerTestServer({
      rules: { ...rules, onEmit: (event) => this.emitted.push(event) },
      engine,
      seed: this.seed,
      store: store(this.disk.connect()),
      host: (local) => this.recorder.around(host(local))
    }).pipe(Layer.provide([Layer.succeed(Serving, serving), Layer.succeed(GuardFor, () => guard)]))
    // The alarms may ask for the time as soon as they start.
    this.server = { ...this.server, timeline }
    const services = timeline.finish(
      Effect.provideService(Layer.buildWithScope(layer, scope), References.MinimumLogLevel, "None")
    )
    const rooms = Context.get(services, Rooms)
    const recorded = this.recorder.around(host(Context.get(services, LocalHost)))
    return {
      timeline,
      scope,
      rooms,
      host: recorded,
      pipeline: makePipeline(timeline, rooms, this.address)
    }
  }
}
