/** Where the HTTP listener hands a request over that asks for a WebSocket. */
import type { IncomingMessage } from "node:http"
import { Context } from "effect"
import type { Visitor } from "../../services/settings.ts"

/** What the handshake told of the client. */
export type Peer = Pick<Visitor, "address" | "headers" | "credential">

export class WebSockets extends Context.Service<
  WebSockets,
  {
    /** Answers the handshake, and from then on owns the request's socket. */
    readonly accept: (request: IncomingMessage, peer: Peer) => void
  }
>()("roomkeeper/WebSockets") {}
