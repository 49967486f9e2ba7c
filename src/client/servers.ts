/** The addresses that a client may use, the wait between attempts, and calls over HTTP. */
import { PART_LENGTH } from "../domain/parts.ts"
import { type Expected, failureIn } from "./answers.ts"
import type { ClientOptions } from "./api.ts"
import { Deadlines } from "./deadlines.ts"
import { encode } from "./encode.ts"
import { failureAt, invalidInput, RoomkeeperError, timedOut, unavailable } from "./error.ts"

const FIRST_WAIT_MS = 100
const LONGEST_WAIT_MS = 3000
const LONGEST_TIMER_MS = 2 ** 31 - 1

const isRelative = (url: string): boolean => /^[./]/.test(url)

/** Whether the server's address depends on a page's, and there is no page. */
export const lacksPage = ({ url = "/" }: ClientOptions): boolean =>
  globalThis.location === undefined && [url].flat().some(isRelative)

const baseOf = (url: string): string => {
  try {
    const page = isRelative(url) ? globalThis.location?.href : undefined
    const { protocol, host, pathname } = new URL(url, page)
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

/** Gives nothing for a body that is not JSON, and does not wait for one that says so. */
const readJson = async (response: Response, onChunk: (length: number) => void) => {
  if (!response.headers.get("content-type")?.includes("json")) return undefined
  // Some runtimes, such as React Native, cannot stream a body.
  const reader = response.body?.getReader()
  let text = reader ? "" : await response.text()
  const decoder = reader && new TextDecoder()
  for (let chunk; (chunk = (await reader?.read())?.value); onChunk(text.length)) {
    text += decoder!.decode(chunk, { stream: true })
  }
  try {
    return JSON.parse(text) as unknown
  } catch {
    return undefined
  }
}

/** What an attempt is made for: it ends with `signal`, and tells of a long transfer's progress. */
export interface Attempt {
  readonly url: string
  readonly signal: AbortSignal
  readonly onProgress: () => void
}

export class Servers {
  readonly timeoutMs: number
  readonly heartbeatMs: number
  private readonly quietMs: number
  private readonly urls: Array<string>
  private readonly options: ClientOptions

  constructor(options: ClientOptions) {
    const given = [options.url ?? globalThis.location?.origin ?? []].flat()
    if (given.length === 0) throw invalidInput("Give the server's address as url.", "url")
    this.urls = given.map(baseOf)
    this.options = options
    this.timeoutMs = duration("timeoutMs", options.timeoutMs ?? 30_000)
    this.heartbeatMs = duration("heartbeatMs", options.heartbeatMs ?? 5000)
    this.quietMs = Math.min(3 * this.heartbeatMs, this.timeoutMs)
  }

  makeDeadlines(): Deadlines {
    return new Deadlines(this.timeoutMs, this.quietMs)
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

  /** It is asked for at each attempt, since a token may expire between two. */
  async credential({ signal }: Attempt): Promise<string | undefined> {
    const { auth } = this.options
    if (typeof auth !== "function") return auth
    let abort = () => {}
    try {
      const aborted = new Promise<never>((_resolve, reject) => (abort = reject))
      signal.addEventListener("abort", abort)
      return (await Promise.race([auth(), aborted])) ?? undefined
    } catch (cause) {
      throw unavailable("The auth function failed.", cause)
    } finally {
      signal.removeEventListener("abort", abort)
    }
  }

  /** One attempt at one server. */
  async fetch<Body>(
    { url, signal, onProgress }: Attempt,
    path: string,
    isExpected: Expected<Body>,
    init?: RequestInit & { readonly body: string }
  ): Promise<Body> {
    const attempt = new AbortController()
    const abort = () => attempt.abort()
    // `fetch` shows no progress of an upload, so a long one gets all the time that there is.
    const isLong = init !== undefined && init.body.length > PART_LENGTH
    let timer = setTimeout(abort, isLong ? this.timeoutMs : this.quietMs)
    signal.addEventListener("abort", abort)
    try {
      const credentials = this.options.cookie ? "include" : "same-origin"
      const response = await fetch(url + path, { ...init, credentials, signal: attempt.signal })
      const { ok, status } = response
      const body = await readJson(response, (length) => {
        clearTimeout(timer)
        timer = setTimeout(abort, this.quietMs)
        if (length > PART_LENGTH) onProgress()
      })
      if (ok && isExpected(body, status)) return body
      const failure = ok ? undefined : failureIn(body, status)
      if (failure !== undefined) throw new RoomkeeperError(failure)
      throw unavailable(
        `Something other than Roomkeeper answered at ${url}, with status ${status}.`
      )
    } catch (thrown) {
      // A body that was not read would hold its connection.
      abort()
      throw thrown
    } finally {
      clearTimeout(timer)
      signal.removeEventListener("abort", abort)
    }
  }

  /** Asks until a server answers or refuses, or the time is up. With a body, it posts. */
  async call<Body>(path: string, isExpected: Expected<Body>, body?: object): Promise<Body> {
    const text = body && encode(body)
    const life = new AbortController()
    const { signal } = life
    const deadlines = this.makeDeadlines()
    const clearDeadline = deadlines.set(() => life.abort())
    let last: RoomkeeperError | undefined
    try {
      for (let failures = 0; !signal.aborted; failures++) {
        const attempt = { url: this.current, signal, onProgress: deadlines.progress }
        try {
          if (text === undefined) return await this.fetch(attempt, path, isExpected)
          const headers = headersWith((await this.credential(attempt)) ?? this.options.operator)
          return await this.fetch(attempt, path, isExpected, {
            method: "POST",
            headers,
            body: text
          })
        } catch (thrown) {
          if (signal.aborted) break
          last = failureAt(attempt.url, thrown)
          if (!last.retryable) throw last
        }
        deadlines.stall()
        await this.backOff(attempt.url, failures, signal)
      }
      throw timedOut(this.timeoutMs, last)
    } finally {
      clearDeadline()
      deadlines.stall()
    }
  }
}
