/** A loopback proxy that fails as networks do: it cuts connections, or lets bytes vanish. */
import { once } from "node:events"
import { type AddressInfo, connect, createServer, type Socket } from "node:net"
import { onTestFinished } from "vitest"

export type Direction = "toServer" | "toClient"

/** What becomes of one chunk: it passes, it vanishes, or the connection is cut instead. */
export type Fate = (direction: Direction, chunk: Buffer) => "pass" | "lose" | "cut"

export const startProxy = async (serverPort: number) => {
  const sockets = new Set<Socket>()
  let fate: Fate = () => "pass"

  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: serverPort, host: "127.0.0.1", noDelay: true })
    const relay = (from: Socket, to: Socket, direction: Direction) => {
      sockets.add(from)
      from.on("data", (chunk) => {
        const chosen = fate(direction, chunk)
        if (chosen === "pass") to.write(chunk)
        if (chosen === "cut") from.destroy()
      })
      from.on("error", () => from.destroy())
      from.on("close", () => {
        sockets.delete(from)
        to.end(() => to.destroy())
      })
    }
    relay(client, upstream, "toServer")
    relay(upstream, client, "toClient")
  })
  const cutAll = () => sockets.forEach((socket) => socket.destroy())
  onTestFinished(() => {
    server.close()
    cutAll()
  })
  await once(server.listen(0, "127.0.0.1"), "listening")

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    cutAll,
    decide: (next: Fate) => void (fate = next),
    /** Cuts the connection in place of the next chunk from the server that holds `text`. */
    cutAnswer: (text: string) =>
      new Promise<void>((resolve) => {
        fate = (direction, chunk) => {
          if (direction === "toServer" || !chunk.includes(text)) return "pass"
          fate = () => "pass"
          resolve()
          return "cut"
        }
      })
  }
}
