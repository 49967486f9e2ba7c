/** The world of one run: a server on a faulty store, its clients, and a clock. It takes steps. */
import { Context, Effect, Exit, type Fiber, Layer, References, Scope } from "effect"
import { seededRandom } from "../../../domain/random.ts"
import type { Address, Emitted } from "../../../domain/request.ts"
import type { Rules } from "../../../domain/machine/rules.ts"
import type { Engine } from "../../../services/engines/engine.ts"
import type { Ask, Host } from "../../../services/rooms/host.ts"
import { Serving } from "../../../services/rooms/live/presence.ts"
import { LocalHost } from "../../../services/rooms/local-host.ts"
import { Rooms } from "../../../services/rooms/rooms.ts"
import type { Store } from "../../../services/stores/store.ts"
import { layerTestServer } from "../../server.ts"
import { Timeline } from "../../timeline.ts"
import { Disk } from "./disk.ts"
import { makePipeline, type Pipeline } from "./pipeline.ts"
import { Recorder } from "./recorder.ts"
import { count, type Counts, type Problem } from "../script.ts"
import { Story } from "../story.ts"

/** What is simulated. The simulator's own tests put wrong parts here, to see them caught. */
export interface System {
  readonly rules: Rules
  readonly engine: Layer.Layer<Engine>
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

const START = Date.UTC(2030, 0, 1)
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
  dropConnections: () => void = () => {}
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
    this.recorder = new Recorder(
      () => ({ now: this.now, servingSince: this.servingSince }),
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
      this.dropConnections()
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
    const layer = layerTestServer({
      rules: { ...rules, onEmit: (event) => this.emitted.push(event) },
      engine,
      seed: this.seed,
      store: store(this.disk.connect()),
      host: (local) => this.recorder.around(host(local))
    }).pipe(Layer.provide(Layer.succeed(Serving, serving)))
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
