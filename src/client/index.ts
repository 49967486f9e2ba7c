/** The typed client, for browsers and Node. It imports only the types of a machine. */
import type { Machine } from "../domain/machine/machine.ts"
import { isRoom, isSeat, type Seat } from "./answers.ts"
import type { Client, ClientOptions } from "./api.ts"
import { checkCookies, inTurn } from "./cookie-seat.ts"
import { encode, randomKey } from "./encode.ts"
import { invalidInput, RoomkeeperError } from "./error.ts"
import { asLobby, listRooms } from "./lobby.ts"
import { enter, GREETING_ID, type Place } from "./room.ts"
import { lacksPage, Servers } from "./servers.ts"

export type {
  Answer,
  Client,
  ClientOptions,
  ListOptions,
  Lobby,
  LobbySnapshot,
  OpenRoom,
  Room,
  SendOptions,
  Snapshot
} from "./api.ts"
export { RoomkeeperError } from "./error.ts"

const greeting = (type: "join" | "resume" | "watch" | "lobby", fields: object): string =>
  encode({ type, id: GREETING_ID, parts: true, ...fields })

/** Who asks for a seat. It numbers its attempts, so that one it has given up displaces no later one. */
interface Holder {
  readonly id: string
  attempts: number
}

const nextAttempt = (holder: Holder) => ({ holder: holder.id, attempt: ++holder.attempts })

/** Once it has had the seat, a client asks for it only if no other holder has taken it since. */
const resuming = (holder: Holder, place: Place | undefined, seat: object): string =>
  greeting("resume", { ...seat, ...nextAttempt(holder), reconnect: place !== undefined })

/** A page's module makes its client on a server too, to render. Only using it there is a mistake. */
const withoutServer = (machine: string): Client => {
  const fail = () =>
    Promise.reject(invalidInput("Outside a page, give the server's whole address as url.", "url"))
  return { machine, create: fail, join: fail, resume: fail, watch: fail, list: fail, lobby: fail }
}

const makeClient = (options: ClientOptions): Client => {
  const { machine, operator, cookie } = options
  if (!machine) throw invalidInput("Give the machine's name as machine.", "machine")
  if (lacksPage(options)) return withoutServer(machine)
  const servers = new Servers(options)
  const name = encodeURIComponent(machine)
  const cookieName = `${servers.current} ${machine}`
  let hasCookies = false

  // All tabs share the cookie. Asking first keeps one from resuming a seat that another has taken.
  const enterByCookie = (holder: Holder, joined?: Seat) =>
    enter(servers, {
      greeting: async (place, attempt) => {
        const held = await servers.fetch(attempt, `/seat/${name}`, isSeat)
        const wanted = place ?? joined ?? held
        if (held.id === wanted.id && held.seat === wanted.seat) {
          return resuming(holder, place, { machine })
        }
        const message = "This browser has taken another seat since."
        throw new RoomkeeperError({ code: "SeatTakenOver", message })
      }
    })

  const cookieSeat = () =>
    servers.call(`/seat/${name}`, isSeat).catch((error) => {
      if (error.retryable) throw error
    })

  return {
    machine,
    create: async (room = {}) => (await servers.call(`/rooms/${name}`, isRoom(room.id), room)).id,
    join: async (room, { player, where, options, key: given } = {}) => {
      // A copy, since the caller may change its objects while this is tried again.
      const wish: object = JSON.parse(encode({ player, where, options }))
      const holder = { id: randomKey(), attempts: 0 }
      if (cookie) {
        const path =
          room === undefined ? `/join/${name}` : `/rooms/${name}/${encodeURIComponent(room)}/join`
        return inTurn(cookieName, path + encode(wish), async (key) => {
          // A key that scripts can read would give the cookie's token away, so it is not sent.
          const held = given !== undefined && room !== undefined && (await cookieSeat())
          if (held && held.id === room) return enterByCookie(holder, held)
          if (!hasCookies) await checkCookies(servers)
          hasCookies = true
          const body = { ...wish, key, cookie, holder: holder.id }
          return enterByCookie(holder, await servers.call(path, isSeat, body))
        })
      }
      const key = given ?? randomKey()
      return enter(servers, {
        takesSeat: true,
        greeting: async (place, attempt) => {
          if (place !== undefined) return resuming(holder, place, { token: place.token })
          const auth = await servers.credential(attempt)
          return greeting("join", { ...wish, machine, room, key, auth, ...nextAttempt(holder) })
        }
      })
    },
    resume: async (token) => {
      const holder = { id: randomKey(), attempts: 0 }
      if (!token) {
        if (cookie) return inTurn(cookieName, "resume", () => enterByCookie(holder))
        throw invalidInput("Give the seat's token, or set the cookie option.", "token")
      }
      if (!token.startsWith(`${machine}.`)) {
        const message = `This is not the token of a seat in "${machine}".`
        throw new RoomkeeperError({ code: "InvalidToken", message })
      }
      return enter(servers, { greeting: (place) => resuming(holder, place, { token }) })
    },
    watch: (room) =>
      enter(servers, {
        greeting: async (_place, attempt) =>
          greeting("watch", { machine, room, operator, auth: await servers.credential(attempt) })
      }),
    list: (page = {}) => listRooms(servers, name, page),
    lobby: async ({ where } = {}) => {
      const frame = greeting("lobby", { machine, where })
      return asLobby(await enter(servers, { greeting: () => frame }))
    }
  }
}

/** A client for one machine. It connects to nothing until it is asked for a room. */
export const createClient = <M extends Machine = Machine>(options: ClientOptions<M>): Client<M> =>
  // The cast: the server checks every input against the same machine that the types come from.
  makeClient(options) as never
