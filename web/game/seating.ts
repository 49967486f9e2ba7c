/** The ways into a game. The seat's token stays in an HttpOnly cookie, which scripts never see. */
import { createClient, type Lobby, type Room, RoomkeeperError } from "roomkeeper/client"
import type { Guess } from "../../src/machines/guess.ts"
import type { View } from "./board.ts"
import { player } from "./name.ts"

const client = createClient<Guess>({ machine: "guess", url: "./", cookie: true })

export interface Visit {
  readonly room: Room<Guess>
  /** Whether the room came from a quick match, so that playing again means another. */
  readonly isQuick: boolean
  readonly notice?: string
}

export interface HeldSeat {
  readonly id: string
  readonly seat: number
  readonly view: View
}

const failedWith = (thrown: unknown, ...codes: ReadonlyArray<string>): boolean =>
  thrown instanceof RoomkeeperError && codes.includes(thrown.code)

/** The seat that this browser's cookie holds. Asking does not take it from another tab. */
export const heldSeat = async (): Promise<HeldSeat | undefined> => {
  const response = await fetch("seat/guess")
  if (response.status >= 500) throw new Error("The server is not ready. Try again in a moment.")
  return response.ok ? response.json() : undefined
}

export const openGames = (): Promise<Lobby<Guess>> => client.lobby()

export const quickMatch = async (): Promise<Visit> => ({
  room: await client.join(undefined, { player: player() }),
  isQuick: true
})

export const resume = async (isQuick: boolean): Promise<Visit> => ({
  room: await client.resume(),
  isQuick
})

export const watch = async (id: string, notice = ""): Promise<Visit> => ({
  room: await client.watch(id),
  isQuick: false,
  notice
})

/** Takes a seat in that room, or watches if there is none to take. */
export const joinRoom = async (id: string): Promise<Visit> => {
  try {
    return { room: await client.join(id, { player: player() }), isQuick: false }
  } catch (thrown) {
    if (failedWith(thrown, "RoomFull", "RoomOver")) return watch(id, "Every seat is taken.")
    if (!failedWith(thrown, "RoomNotFound")) throw thrown
    // Codes are upper-case, but a room's own id may not be, so the typed spelling went first.
    if (id !== id.toUpperCase()) return joinRoom(id.toUpperCase())
    throw new Error(`There is no room ${id}. Check the code, or start a new game.`)
  }
}

export const privateRoom = async (): Promise<Visit> =>
  joinRoom(await client.create({ private: true }))

/** Friends meet again with no new link: after room K7QF2M, each of them goes to K7QF2M-2. */
export const playAgain = async ({ room, isQuick }: Visit): Promise<Visit> => {
  if (isQuick) return quickMatch()
  const [, first = room.id, round = 1] = /^(.+)-(\d{1,9})$/.exec(room.id) ?? []
  const { players, max } = room.getSnapshot().view
  const options = { players: players.length, maxGuess: max }
  const id = await client.create({ id: `${first}-${Number(round) + 1}`, private: true, options })
  return joinRoom(id)
}
