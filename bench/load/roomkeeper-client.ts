/** Plays and watches a game through Roomkeeper's shipped client, on its defaults. */
import { createClient, type Room } from "roomkeeper/client"
import { LOOPBACK } from "../harness/processes.ts"
import type battle from "../servers/battle.ts"
import type campaign from "../servers/campaign.ts"
import type { GameName, GameServer } from "../servers/start.ts"
import { keyOf } from "../servers/units.ts"
import type { Game, Seat } from "./game.ts"

type Machines = typeof battle | typeof campaign

const clientOf = ({ httpPort }: GameServer, machine: GameName, heartbeatMs?: number) =>
  createClient<Machines>({ machine, url: `http://${LOOPBACK}:${httpPort}`, heartbeatMs })

const seatIn = (room: Room<Machines>): Seat => ({
  room: room.id,
  unitAt: (index) => {
    const { view } = room.getSnapshot()
    return "log" in view ? view.units[keyOf(index)] : view.units[index]
  },
  read: () => {
    const { units, ...rest } = room.getSnapshot().view
    return { unitCount: Object.values(units).length, ...rest }
  },
  onChange: (listener) =>
    void room.subscribe(({ error }) => {
      // The client would reconnect and carry on, and so hide a lost connection.
      if (error !== undefined) throw error
      listener()
    }),
  move: async (move) => {
    const answer = await room.send("move", move)
    if (!answer.ok) throw new Error(`A move was rejected: ${JSON.stringify(answer)}`)
    return answer.reply
  },
  close: room.close
})

/** Connections are dealt to the nodes in turn. */
export const onRoomkeeper = (
  nodes: ReadonlyArray<GameServer>,
  {
    machine = "battle",
    heartbeatMs
  }: { readonly machine?: GameName; readonly heartbeatMs?: number } = {}
): Game => {
  const clients = nodes.map((node) => clientOf(node, machine, heartbeatMs))
  let joins = 0
  return {
    servers: nodes,
    units: nodes[0]!.units,
    showsEachMove: true,
    join: async (id) => {
      const client = clients[joins++ % clients.length]!
      return seatIn(await client.join(id ?? (await client.create())))
    }
  }
}

export const watchRoomkeeper = async (server: GameServer, id: string): Promise<Seat> =>
  seatIn(await clientOf(server, "battle").watch(id))
