/** The addresses that a client may use, the wait between attempts, and calls over HTTP. */
import type { ClientOptions } from "./api.ts"
import { encode } from "./encode.ts"
import { failureAt, invalidInput, RoomkeeperError, timedOut, unavailable } from "./error.ts"

const FIRST_WAIT_MS = 100
const LONGEST_WAIT_MS = 3000
const LONGEST_TIMER_MS = 2 ** 31 - 1

const baseOf = (url: string): string => {
  try {
    const { protocol, host, pathname } = new URL(url)
    if (/^(http|ws)s?:$/.test(protocol)) {
      return `${protocol.replace("ws", "http")}//${host}${pathname.replace(/(\/ws)?\/*$/, "")}`
    }
  } catch {
    // Falls through to the message below, which says more than "Invalid URL".
  }
  throw invalidInput(`url must be like "http://localhost:3000", not "${url}".`, "url")
}

const duration = (field: string, value: number): number => {
  if (value > 0 && value <= LONGEST_TIMER_MS) return value
  throw invalidInput(`${field} must be from 1 to ${LONGEST_TIMER_MS}, not ${value}.`, field)
}

const headersWith = (bearer: string | undefined): Headers => {
  const headers = new Headers({ "content-type": "application/json" })
  try {
    if (bearer) headers.set("authorization", `Bearer ${bearer}`)
  } catch {
    // What was thrown quotes the secret, so it is not passed on.
    throw invalidInput("A credential must be one line of Latin-1 text.", "auth")
  }
  return headers
}

const sleep = (delayMs: number, signal: AbortSignal): Promise<void> =>
  new Promise((resolve) => {
    const wake = () => {
      clearTimeout(timer)
      signal.removeEventListener("abort", wake)
      resolve()
    }
    const timer = setTimeout(wake, signal.aborted ? 0 : delayMs)
    signal.addEventListener("abort", wake)
  })

export class Servers {
  readonly timeoutMs: number
  readonly heartbeatMs: number
  private readonly urls: Array<string>
  private readonly options: ClientOptions

  constructor(options: ClientOptions) {
    const given = [options.url ?? globalThis.location?.origin ?? []].flat()
    if (given.length === 0) throw invalidInput("Give the server's address as url.", "url")
    this.urls = given.map(baseOf)
    this.options = options
    this.timeoutMs = duration("timeoutMs", options.timeoutMs ?? 30_000)
    this.heartbeatMs = duration("heartbeatMs", options.heartbeatMs ?? 5000)
  }

  get current(): string {
    return this.urls[0]!
  }

  /** Moves on from a server that failed, and waits. The wait doubles with each round of them. */
  backOff(failed: string, failures: number, signal: AbortSignal): Promise<void> {
    if (failed === this.current) this.urls.push(this.urls.shift()!)
    const rounds = Math.floor(failures / this.urls.length)
    return sleep(Math.random() * Math.min(LONGEST_WAIT_MS, FIRST_WAIT_MS * 2 ** rounds), signal)
  }

  /** One attempt at one server. */
  async fetch<Body>(
    url: string,
    path: string,
    signal: AbortSignal,
    init?: RequestInit
  ): Promise<Body> {
    const attempt = new AbortController()
    const abort = () => attempt.abort()
    const timer = setTimeout(abort, Math.min(3 * this.heartbeatMs, this.timeoutMs))
    signal.addEventListener("abort", abort)
    try {
      const credentials = this.options.cookie ? "include" : "same-origin"
      const response = await fetch(url + path, { ...init, credentials, signal: attempt.signal })
      const text = await response.text()
      if (response.ok) return JSON.parse(text)
      // A proxy answers with pages of its own while the server behind it is down.
      if (!response.headers.get("content-type")?.includes("problem+json")) {
        throw unavailable(`${url} answered with status ${response.status}.`)
      }
      const problem = JSON.parse(text)
      throw new RoomkeeperError({
        retryable: response.status >= 500,
        ...problem,
        message: problem.detail
      })
    } finally {
      clearTimeout(timer)
      signal.removeEventListener("abort", abort)
    }
  }

  /** Posts until a server answers or refuses, or the time is up. */
  async post<Body>(path: string, body: object): Promise<Body> {
    const { auth, operator } = this.options
    const init = { method: "POST", headers: headersWith(auth ?? operator), body: encode(body) }
    const signal = AbortSignal.timeout(Math.ceil(this.timeoutMs))
    let last: RoomkeeperError | undefined
    for (let failures = 0; !signal.aborted; failures++) {
      const url = this.current
      try {
        return await this.fetch(url, path, signal, init)
      } catch (thrown) {
        if (signal.aborted) break
        last = failureAt(url, thrown)
        if (!last.retryable) throw last
      }
      await this.backOff(url, failures, signal)
    }
    throw timedOut(this.timeoutMs, last)
  }
}
