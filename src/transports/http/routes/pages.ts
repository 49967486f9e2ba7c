/** The web page and the inspector that come with the server, and the user's own `--static` site. */
import { fileURLToPath } from "node:url"
import { Effect, FileSystem } from "effect"
import { StartupError } from "../../../domain/errors.ts"
import { Settings } from "../../../services/settings.ts"
import { type Files, makeFiles, pageHeaders, siteHeaders } from "./files.ts"
import { problem } from "../problems.ts"
import {
  type Answer,
  type Handler,
  notFound,
  pageRoute,
  type Request,
  type Route,
  route
} from "../route.ts"

/** This module is four folders below the package's root, in the source and in the build. */
const BUILT = fileURLToPath(new URL("../../../../dist/web", import.meta.url))

const notBuilt = () => problem(404, "NotFound", "The web pages are not built. Run: npm run build")

export const makePages: Effect.Effect<
  { readonly routes: ReadonlyArray<Route>; readonly otherwise: (request: Request) => Answer },
  StartupError,
  Files
> = Effect.gen(function* () {
  const { static: site } = yield* Settings
  const { folder } = yield* makeFiles
  const headers = pageHeaders("object-src 'none'")
  const built = yield* folder(BUILT, { spa: false, headers })
  const page =
    (file: string): Handler =>
    ({ request }) =>
      Effect.mapError(built(request, file), notBuilt)

  const routes = [
    pageRoute("inspector", page("/inspector.html")),
    route("GET", "/_roomkeeper/:file", ({ request, params: { file = "" } }) =>
      built(request, `/assets/${encodeURIComponent(file)}`)
    )
  ]
  if (site === undefined) {
    return { routes: [...routes, route("GET", "/", page("/index.html"))], otherwise: notFound }
  }

  const fileSystem = yield* FileSystem.FileSystem
  yield* fileSystem.stat(site).pipe(
    Effect.filterOrFail(({ type }) => type === "Directory"),
    Effect.mapError(() => {
      const message = `There is no folder ${site}.\nPass --static the folder that holds index.html.`
      return new StartupError({ message })
    })
  )
  // No content security policy: only its author knows what the site loads.
  return { routes, otherwise: yield* folder(site, { spa: true, headers: siteHeaders }) }
})
