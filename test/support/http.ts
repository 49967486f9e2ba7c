/** An HTTP client that sends exactly what it is told to, `Host` and `Origin` included. */
import { Agent, type IncomingMessage, request } from "node:http"
import { buffer } from "node:stream/consumers"
import { JsonPatch } from "effect"
import { onTestFinished } from "vitest"
import type { ServerOptions } from "../../src/embed/server.ts"
import { startServer } from "./server.ts"

export interface Sending {
  headers?: Record<string, string>
  token?: string
  /** Sent as it is. A list is sent in chunks. */
  raw?: string | Buffer | Buffer[]
}

/** Waits for items one by one, and keeps all that came. */
export const mailbox = <Item>() => {
  const all: Item[] = []
  let read = 0
  let isClosed = false
  let wake = () => {}
  const next = async () => {
    while (read === all.length) {
      if (isClosed) throw new Error(`Closed after ${JSON.stringify(all.at(-1))?.slice(0, 200)}`)
      await new Promise<void>((resolve) => (wake = resolve))
    }
    return all[read++]
  }
  return {
    all,
    next,
    until: async (matches: (item: Item) => boolean) => {
      for (;;) {
        const item = await next()
        if (matches(item)) return item
      }
    },
    add: (item: Item) => {
      all.push(item)
      wake()
    },
    close: () => {
      isClosed = true
      wake()
    }
  }
}

/** The view that a watcher has at each version, from its frames. */
export const viewsIn = (frames) => {
  const views = new Map()
  let view
  for (const frame of frames) {
    if (frame.type !== "view" && frame.type !== "patch") continue
    view = frame.type === "view" ? frame.view : JsonPatch.apply(frame.patch, view)
    views.set(frame.version, view)
  }
  return views
}

export const httpClient = (port: number, maxSockets = 100) => {
  const agent = new Agent({ keepAlive: true, maxSockets })
  onTestFinished(() => agent.destroy())
  /** Every header and body that has come back. */
  const heard: string[] = []

  const open = (method: string, path: string, body?: unknown, sending: Sending = {}) =>
    new Promise<IncomingMessage>((resolve, reject) => {
      const { token, raw = body === undefined ? undefined : JSON.stringify(body) } = sending
      const headers = {
        ...(token !== undefined && { authorization: `Bearer ${token}` }),
        ...(body !== undefined && { "content-type": "application/json" }),
        ...sending.headers
      }
      const outgoing = request({ host: "127.0.0.1", port, method, path, headers, agent })
      outgoing.on("error", reject).on("response", (response) => {
        heard.push(response.rawHeaders.join("\n"))
        resolve(response)
      })
      if (Array.isArray(raw)) for (const chunk of raw) outgoing.write(chunk)
      outgoing.end(Array.isArray(raw) ? undefined : raw)
    })

  const send = async (method: string, path: string, body?: unknown, sending?: Sending) => {
    const response = await open(method, path, body, sending)
    const { statusCode: status, headers } = response
    const bytes = await buffer(response)
    const text = bytes.toString()
    heard.push(text)
    const isJson = /json/.test(headers["content-type"] ?? "") && !headers["content-encoding"]
    return { status, headers, bytes, text, body: isJson && text ? JSON.parse(text) : undefined }
  }

  const events = async (path: string, sending?: Sending) => {
    const response = await open("GET", path, undefined, sending)
    const frames = mailbox()
    let buffered = ""
    response.setEncoding("utf8").on("data", (text: string) => {
      heard.push(text)
      buffered += text
      if (!text.includes("\n")) return
      const blocks = buffered.split("\n\n")
      buffered = blocks.pop()!
      for (const block of blocks) {
        frames.add(block.startsWith("data: ") ? JSON.parse(block.slice(6)) : { comment: block })
      }
    })
    response.on("close", frames.close).on("error", () => {})
    return { ...frames, response }
  }

  return {
    heard,
    send,
    events,
    get: (path: string, sending?: Sending) => send("GET", path, undefined, sending),
    post: (path: string, body?: unknown, sending?: Sending) => send("POST", path, body, sending)
  }
}

/** Starts a server that listens for HTTP alone, with a client for it. */
export const startHttp = async (options: ServerOptions = {}) => {
  const server = await startServer({ port: "off", redisPort: "off", ...options })
  return { ...server, ...httpClient(server.httpPort) }
}

/** The `Cookie` header that a browser would send after this response. */
export const cookieFrom = ({ headers }) => ({ cookie: headers["set-cookie"][0].split(";")[0] })

/** Follows `Link` headers to the end of a list. `between` runs before each later page. */
export const readAllPages = async (get, path: string, between = async () => {}) => {
  const pages = []
  for (let next: string | undefined = path; next !== undefined;) {
    const { body, headers } = await get(next)
    pages.push(body)
    next = /^<(.*)>; rel="next"$/.exec(headers.link ?? "")?.[1]
    if (next !== undefined) await between()
  }
  return pages
}
