/**
 * Serves under a path of the program's own server, as a proxy that strips the path would. The
 * connections are the program's, so what is counted and ended here is each request and WebSocket.
 */
import type { IncomingMessage } from "node:http"
import type { Writable } from "node:stream"
import { Effect, Latch, type Scope } from "effect"
import { constVoid } from "effect/Function"
import { StartupError } from "../../../domain/errors.ts"
import { Lifecycle } from "../../../services/lifecycle.ts"
import type { Attachment } from "../../../services/settings.ts"
import { prefixOf } from "../../web/headers.ts"
import { refuse, tooMany, turnAway } from "../connections.ts"
import type { Handlers } from "../handlers.ts"
import { intercept, type Mount } from "./intercept.ts"

export interface Attached {
  /** Waits until no request and no WebSocket of ours is open. */
  readonly finished: Effect.Effect<void>
  readonly closeAll: () => void
}

const isUnder = (path: string, url: string): boolean =>
  url.startsWith(path) && /^(?:[/?]|$)/.test(url.slice(path.length))

const strip = (path: string, request: IncomingMessage): void => {
  const { headers, url = "" } = request
  const outer = prefixOf({ "x-forwarded-prefix": headers["x-forwarded-prefix"]?.toString() })
  headers["x-forwarded-prefix"] = outer + path
  request.url = url.slice(path.length).replace(/^\/?/, "/")
}

export const attach = Effect.fnUntraced(function* (
  { server, path: given = "/" }: Attachment,
  handlers: Handlers
): Effect.fn.Return<Attached, StartupError, Lifecycle | Scope.Scope> {
  const { admit } = yield* Lifecycle
  const path = given.replace(/\/$/, "")
  const open = new Set<Writable>()
  const isIdle = Latch.makeUnsafe(true)

  /** Counts it as a connection until it closes, unless it is one too many. */
  const track = (output: Writable): boolean => {
    const release = admit("http")
    if (release === undefined) return false
    open.add(output)
    isIdle.closeUnsafe()
    output.once("close", () => {
      release()
      open.delete(output)
      if (open.size === 0) isIdle.openUnsafe()
    })
    return true
  }

  const onRequest: Mount["onRequest"] = (request, response) => {
    // A pipelined response that never gets its turn is never closed either.
    if (response.socket === null) response.once("socket", () => track(response))
    else if (!track(response)) return turnAway(response, tooMany())
    const rest = request.url!.slice(path.length)
    if (!rest.startsWith("/")) {
      // The page's links are relative, so its address must end in a slash.
      const location = `.${path.slice(path.lastIndexOf("/"))}/${rest}`
      return void response.writeHead(308, { location }).end()
    }
    strip(path, request)
    handlers.onRequest(request, response)
  }

  const onUpgrade: Mount["onUpgrade"] = (request, head) => {
    const { socket } = request
    if (!track(socket)) return refuse(socket.on("error", constVoid).resume(), tooMany())
    strip(path, request)
    handlers.onUpgrade(request, head)
  }

  const takes = (url: string): boolean =>
    path === "" ? /^\/+[^/?]/.test(url) && handlers.hasRoute(url) : isUnder(path, url)

  const detach = intercept(server, { path, takes, onRequest, onUpgrade })
  if (detach === undefined) {
    const message = `Another Roomkeeper is attached at ${given}. Close it, or pick another path.`
    return yield* new StartupError({ message })
  }
  yield* Effect.addFinalizer(() => Effect.sync(detach))
  return { finished: isIdle.await, closeAll: () => open.forEach((output) => output.destroy()) }
})
