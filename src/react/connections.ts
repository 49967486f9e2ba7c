/**
 * Keeps one connection open for each room or lobby that a client's hooks ask for. Components that
 * ask for the same share it, and it outlasts an unmount that a mount follows at once, as under
 * StrictMode.
 */
import type { Client, Lobby, Room } from "../client/api.ts"
import type { RoomkeeperError } from "../client/error.ts"

type Source = Room | Lobby

/** What one mounted hook asks for. */
export interface Demand {
  /** Equal for demands that one connection can serve. */
  readonly name: string
  readonly open: () => Promise<Source>
  /** The name that it also has once it is open: a quick match then has a room's id. */
  readonly alias?: (source: Source) => string
  /** Called once nobody asks for it by `name` any more. */
  readonly release?: () => void
}

export interface State {
  readonly source?: Source
  readonly snapshot: {
    readonly status: "idle" | "connecting" | "connected" | "reconnecting" | "closed"
    readonly error: RoomkeeperError | undefined
  }
}

interface Connection {
  /** Gone once it is asked for by its alias alone. */
  demand: Demand | undefined
  alias?: string | undefined
  state: State
  opened?: Promise<void>
  leaving?: Promise<unknown>
}

export const IDLE: State = { snapshot: { status: "idle", error: undefined } }
export const CONNECTING: State = { snapshot: { status: "connecting", error: undefined } }

const isNamed = ({ demand, alias }: Connection, name: string): boolean =>
  demand?.name === name || alias === name

export class Connections {
  private static readonly byClient = new WeakMap<Client, Connections>()
  /** Each demand, with what makes its component render. */
  private readonly demands = new Map<Demand, () => void>()
  private readonly all = new Set<Connection>()

  static of(client: Client): Connections {
    if (!this.byClient.has(client)) this.byClient.set(client, new Connections())
    return this.byClient.get(client)!
  }

  /** Changes nothing, so a render may call it. */
  state(name: string): State {
    return this.find(name)?.state ?? CONNECTING
  }

  /** Returns what withdraws the demand. */
  add(demand: Demand, onChange: () => void): () => void {
    const found = this.find(demand.name)
    if (found?.state.snapshot.status === "closed" && !this.isWanted(found)) this.close(found)
    this.demands.set(demand, onChange)
    this.openMissing()
    return () => {
      this.demands.delete(demand)
      setTimeout(() => this.closeUnwanted())
    }
  }

  reopen(name: string): void {
    const found = this.find(name)
    if (found === undefined || found.state.snapshot.status === "connecting") return
    this.close(found)
    this.openMissing()
  }

  async leave(name: string): Promise<void> {
    const found = this.find(name)
    if (found === undefined) return
    const leave = () => (found.state.source as Room | undefined)?.leave()
    const leaving = leave() ?? found.opened!.then(leave)
    found.leaving = leaving.catch(() => {})
    return leaving
  }

  private find(name: string): Connection | undefined {
    return [...this.all].find((connection) => isNamed(connection, name))
  }

  private isWanted(connection: Connection): boolean {
    return [...this.demands.keys()].some(({ name }) => isNamed(connection, name))
  }

  private show(connection: Connection, state: State): void {
    connection.state = state
    for (const onChange of this.demands.values()) onChange()
  }

  private openMissing(): void {
    for (const demand of this.demands.keys()) {
      if (this.find(demand.name)) continue
      const connection: Connection = { demand, state: CONNECTING }
      this.all.add(connection)
      this.show(connection, CONNECTING)
      connection.opened = this.open(connection, demand).then(() => this.closeUnwanted())
    }
  }

  /** The client gives up on an outage after its `timeoutMs`. A page waits for as long as it shows. */
  private async open(connection: Connection, demand: Demand): Promise<void> {
    for (;;) {
      try {
        const source = await demand.open()
        const show = () => this.show(connection, { source, snapshot: source.getSnapshot() })
        connection.alias = demand.alias?.(source)
        source.subscribe(show)
        return show()
      } catch (thrown) {
        const error = thrown as RoomkeeperError
        const isOutage = error.retryable || error.code === "OutcomeUnknown"
        const status = isOutage && this.isWanted(connection) ? "connecting" : "closed"
        this.show(connection, { snapshot: { status, error } })
        if (status === "closed") return
      }
    }
  }

  private closeUnwanted(): void {
    const names = new Set([...this.demands.keys()].map(({ name }) => name))
    for (const connection of this.all) {
      // One that is on its way is kept, so that a second is never opened beside it.
      if (connection.state.snapshot.status === "connecting") continue
      if (!this.isWanted(connection)) this.close(connection)
      else if (connection.demand && !names.has(connection.demand.name)) {
        connection.demand.release?.()
        connection.demand = undefined
      }
    }
  }

  private close(connection: Connection): void {
    this.all.delete(connection)
    connection.demand?.release?.()
    void Promise.resolve(connection.leaving).then(connection.state.source?.close)
  }
}
