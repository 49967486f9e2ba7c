/** A page has one seat cookie for each machine, so the calls that use it take turns. */
import { isCookieCheck } from "./answers.ts"
import type { Room } from "./api.ts"
import { randomKey } from "./encode.ts"
import { invalidInput, RoomkeeperError } from "./error.ts"
import type { Servers } from "./servers.ts"

interface Turn {
  readonly request: string
  readonly key: string
  readonly done: Promise<unknown>
}

/** The last call that is under way for each cookie. Two clients of one page share it. */
const turns = new Map<string, Turn>()

/**
 * Runs `enter` once the calls before it are done. The same request at the same time, as React's
 * StrictMode makes, gets the same key, and so the same seat: the cookie could hold no second one.
 */
export const inTurn = (
  cookie: string,
  request: string,
  enter: (key: string) => Promise<Room>
): Promise<Room> => {
  const before = turns.get(cookie)
  const key = before?.request === request ? before.key : randomKey()
  let leaving: Promise<void> | undefined
  const entered = (async (): Promise<Room> => {
    await before?.done
    const room = await enter(key)
    return { ...room, leave: () => (leaving = room.leave()) }
  })()
  // A caller that leaves as soon as it has its room does so before the next takes the seat over.
  const done = entered
    .then(() => new Promise((resolve) => setTimeout(resolve)))
    .then(() => leaving)
    .catch((error) => {
      // Those who wait have had their time as well.
      if (error.retryable) throw error
    })
  const turn = { request, key, done }
  turns.set(cookie, turn)
  const forget = () => void (turns.get(cookie) === turn && turns.delete(cookie))
  // From here on the same request is a new one, which asks for a seat of its own.
  entered.then(() => (turn.request = ""), forget)
  done.then(forget, forget)
  return entered
}

/** Fails unless a cookie that the server sets comes back to it. */
export const checkCookies = async (servers: Servers): Promise<void> => {
  const path = `/cookie-check?key=${encodeURIComponent(randomKey())}`
  const comesBack = () =>
    servers.call(path, isCookieCheck, {}).then(
      ({ returned }) => returned,
      (error) => {
        // An older server cannot tell.
        if (error instanceof RoomkeeperError && error.code === "NotFound") return true
        throw error
      }
    )
  if ((await comesBack()) || (await comesBack())) return
  throw invalidInput(
    `cookie: true cannot work here: the cookies of ${servers.current} are not kept, as when the page is on another site. Serve both from one site, or keep room.token instead.`,
    "cookie"
  )
}
