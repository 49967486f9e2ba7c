/** A line client over a real socket. It waits for lines, never for time. */
import { once } from "node:events"
import { connect } from "node:net"
import { onTestFinished } from "vitest"

export const openTerminal = async (port: number) => {
  const socket = connect({ port, host: "127.0.0.1", allowHalfOpen: true, noDelay: true })
  onTestFinished(() => void socket.destroy())
  let buffered = ""
  let isEnded = false
  let wake = () => {}
  const end = () => {
    isEnded = true
    wake()
  }
  socket.setEncoding("utf8").on("end", end).on("close", end).on("error", end)
  socket.on("data", (text) => {
    buffered += text
    wake()
  })
  await once(socket, "connect")
  const changed = () => new Promise<void>((resolve) => (wake = resolve))

  const line = async () => {
    while (!buffered.includes("\n")) {
      if (isEnded) throw new Error(`The connection ended with ${JSON.stringify(buffered)} unread`)
      await changed()
    }
    const text = buffered.slice(0, buffered.indexOf("\n"))
    buffered = buffered.slice(text.length + 1)
    return text
  }

  /** The three opening lines. */
  const opening = async () => {
    const lines = [await line(), await line(), await line()]
    const text = lines.join("\n")
    const match = /^You are player (\d+)\nRoom (\S+)\. .*: \/resume (\S+)\n(.*)$/.exec(text)
    if (match === null) throw new Error(`Not an opening: ${text}`)
    return { seat: Number(match[1]), room: match[2], token: match[3], view: match[4], lines }
  }

  return {
    socket,
    line,
    opening,
    type: (text: string) => void socket.write(`${text}\n`),
    ask: (text: string) => {
      socket.write(`${text}\n`)
      return line()
    },
    /** Every line up to the end of the connection. */
    rest: async () => {
      while (!isEnded) await changed()
      socket.end()
      return buffered.split("\n").slice(0, -1)
    }
  }
}

/** Connects and reads the opening lines. */
export const joinTerminal = async (port: number) => {
  const terminal = await openTerminal(port)
  return { ...terminal, ...(await terminal.opening()) }
}
