/** One WebSocket connection, from its handshake to its end, with the heartbeat that guards it. */
import { LAST, MORE } from "../domain/parts.ts"
import type { ServerFrame } from "../domain/wire.ts"
import { isList, readFrame } from "./answers.ts"
import { unavailable, unreachable } from "./error.ts"
import type { Attempt, Servers } from "./servers.ts"

export type Write = (frame: string) => void

interface Conversation {
  readonly onOpen: (write: Write) => void
  /** Throws to end the connection. */
  readonly onFrame: (frame: ServerFrame, write: Write) => void
}

/** What a browser's WebSocket and that of `ws` have in common. */
type Socket = Pick<WebSocket, "onopen" | "onmessage" | "onerror" | "onclose" | "send" | "close"> & {
  readonly terminate?: () => void
}

/**
 * Node uses `ws`: version 20 has no WebSocket, and that of later ones cannot drop a silent peer,
 * which would keep the process alive. For a browser, bundlers replace `ws` with an empty stand-in.
 */
const loadWebSocket = async (): Promise<new (url: string) => Socket> => {
  const library = globalThis.process?.versions?.node ? await import("ws") : undefined
  // The cast: `ws` gives the standard events types of its own.
  return (library?.WebSocket as typeof WebSocket | undefined) ?? WebSocket
}

/** Talks to one server until `signal` aborts. If the connection ends before that, throws why. */
export const converse = async (
  servers: Servers,
  attempt: Attempt,
  { onOpen, onFrame }: Conversation
): Promise<void> => {
  const { url, signal, onProgress } = attempt
  const Kind = await loadWebSocket()
  if (signal.aborted) return
  const socket = new Kind(`${url.replace("http", "ws")}/ws`)
  const write: Write = (frame) => socket.send(frame)
  let isOpen = false
  let silentBeats = 0
  let parts = ""
  let heartbeat: ReturnType<typeof setInterval> | undefined
  let stop = () => {}

  const reason = await new Promise<unknown>((resolve) => {
    const end = (why: unknown) => {
      // `ws` throws an error that no one listens to, so that handler stays.
      socket.onopen = socket.onmessage = socket.onclose = null
      resolve(why)
    }
    stop = () => end(undefined)
    signal.addEventListener("abort", stop)
    heartbeat = setInterval(() => {
      silentBeats++
      if (silentBeats === 2 && isOpen) write('{"type":"ping"}')
      if (silentBeats === 3) end(unavailable(`${url} has gone silent.`))
    }, servers.heartbeatMs)
    socket.onopen = () => {
      isOpen = true
      silentBeats = 0
      onOpen(write)
    }
    const take = (message: string) => {
      const isPart = message[0] === MORE || message[0] === LAST
      if (isPart) {
        silentBeats = 0
        onProgress()
        parts += message.slice(1)
        if (message[0] === MORE) return
      }
      const frame = readFrame(isPart ? parts : message)
      if (isPart) parts = ""
      if (frame === undefined) return
      silentBeats = 0
      if (frame.type === "progress") onProgress()
      else onFrame(frame, write)
    }
    socket.onmessage = ({ data }) => {
      try {
        take(String(data))
      } catch (thrown) {
        end(thrown)
      }
    }
    socket.onerror = socket.onclose = () =>
      end(isOpen ? unavailable(`The connection to ${url} was lost.`) : unreachable(url))
  })

  clearInterval(heartbeat)
  signal.removeEventListener("abort", stop)
  if (socket.terminate) socket.terminate()
  else socket.close()
  if (signal.aborted) return
  // A WebSocket hides the answer to a failed handshake. A refusal is told again over plain HTTP.
  if (!isOpen && silentBeats < 3) {
    await servers.fetch(attempt, "/machines", isList).catch((error) => {
      if (error.retryable === false) throw error
    })
  }
  throw reason
}
