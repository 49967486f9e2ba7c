/** A Vite plugin that serves the rooms beside the page, and reloads their rules. */
import { randomBytes } from "node:crypto"
import type { EventEmitter } from "node:events"
import type { Server } from "node:http"
import { resolve } from "node:path"
import { Console, Effect, Fiber } from "effect"
import { type ReloadingOptions, serveReloading } from "../cli/machines/reloading.ts"
import { reportFailure } from "../cli/report.ts"
import { isBuiltInName } from "../machines/built-in.ts"

interface Options extends Omit<ReloadingOptions, "attach"> {
  /** Machine files, from Vite's root. */
  readonly files: ReadonlyArray<string>
  /** Where on Vite's server the rooms are served. By default `/`, beside its own routes. */
  readonly path?: string | undefined
}

/** What is used of Vite's server. Vite's own types would tie a project to one copy of it. */
interface Vite {
  readonly httpServer: EventEmitter | null
  readonly config: { readonly root: string }
  readonly resolvedUrls: { readonly local: ReadonlyArray<string> } | null
  readonly ws: {
    send(
      payload:
        | { type: "error"; err: { message: string; stack: string } }
        | { type: "update"; updates: Array<never> }
    ): void
  }
}

interface Plugin {
  readonly name: string
  readonly configureServer: (vite: Vite) => void
  readonly closeBundle: () => Promise<void>
}

const serveOn = (vite: Vite, { files, path = "/", ...options }: Options) => {
  // The cast: Vite's type also allows an HTTP/2 server, which has the same events.
  const server = vite.httpServer as Server
  const prefix = path.replace(/\/$/, "")
  // Between two servers a handshake gets here. Vite would leave it unanswered, and the client waiting.
  server.on("upgrade", ({ url = "" }, socket) => {
    if (url.split("?")[0] === `${prefix}/ws`) socket.destroy()
  })
  const token = options.token ?? randomBytes(12).toString("base64url")
  let isShowingProblem = false
  return serveReloading(
    files.map((file) => (isBuiltInName(file) ? file : resolve(vite.config.root, file))),
    { ...options, token, attach: { server, path } },
    {
      onReady: () => {
        const inspector = new URL(
          `${prefix}/inspector`,
          vite.resolvedUrls?.local[0] ?? "http://localhost"
        )
        const signIn = options.token === undefined ? `#token=${token}` : ""
        return Console.log(`Roomkeeper is ready. Inspector: ${inspector}${signIn}`)
      },
      onLoad: (message) => {
        if (message !== undefined) vite.ws.send({ type: "error", err: { message, stack: "" } })
        // Any update takes Vite's overlay away.
        else if (isShowingProblem) vite.ws.send({ type: "update", updates: [] })
        isShowingProblem = message !== undefined
      }
    }
  )
}

/** Does for `vite` what `roomkeeper dev` does, on Vite's own port. It takes the options of `serve`. */
export const roomkeeper = (options: Options): Plugin => {
  let serving: Fiber.Fiber<unknown, unknown> | undefined
  return {
    name: "roomkeeper",
    // When Vite restarts, its old server has closed by the time that the new one listens.
    configureServer: (vite) =>
      void vite.httpServer?.once("listening", () => {
        serving = Effect.runFork(Effect.tapCause(serveOn(vite, options), reportFailure))
      }),
    closeBundle: async () => serving && Effect.runPromise(Fiber.interrupt(serving))
  }
}
