/** Serves files from a folder, compressed, and nothing that is hidden or lies outside it. */
import { realpath } from "node:fs/promises"
import { isAbsolute, relative, sep } from "node:path"
import { Effect, type FileSystem, type Path, PlatformError } from "effect"
import {
  HttpMiddleware,
  HttpPlatform,
  HttpServerRequest,
  HttpServerResponse,
  HttpStaticServer
} from "effect/http"
import { type Answer, linkTo, notFound, type Request } from "../route.ts"

export type Files = HttpPlatform.HttpPlatform | FileSystem.FileSystem | Path.Path

type Headers = Readonly<Record<string, string>>

/** The security headers of any page. */
export const siteHeaders: Headers = {
  "x-frame-options": "SAMEORIGIN",
  "referrer-policy": "same-origin"
}

/** The headers of our own pages. `sources` says where their scripts and styles may come from. */
export const pageHeaders = (sources: string): Headers => ({
  ...siteHeaders,
  "content-security-policy": [
    "default-src 'self'",
    sources,
    "img-src 'self' data:",
    "base-uri 'none'",
    "form-action 'self'",
    "frame-ancestors 'self'"
  ].join("; ")
})

/** `..` starts with a dot, as `.env` and `.git` do. */
const isPublic = (root: string, file: string): boolean => {
  const path = relative(root, file)
  const isHidden = (part: string) => part.startsWith(".") && part !== ".well-known"
  return !isAbsolute(path) && !path.split(sep).some(isHidden)
}

/** Links are followed before the check, so that none leads out of the folder. */
const checkPublic = (root: string, file: string) =>
  Effect.tryPromise(async () => isPublic(await realpath(root), await realpath(file))).pipe(
    Effect.filterOrFail((isAllowed) => isAllowed),
    Effect.mapError(() =>
      PlatformError.systemError({ _tag: "NotFound", module: "FileSystem", method: "realPath" })
    )
  )

export const makeFiles: Effect.Effect<
  {
    readonly compressed: (request: Request, answer: Answer) => Answer
    /** The function that it gives serves `url`, which is by default the request's own. */
    readonly folder: (
      root: string,
      options: { readonly spa: boolean; readonly headers: Headers }
    ) => Effect.Effect<(request: Request, url?: string) => Answer>
  },
  never,
  Files
> = Effect.gen(function* () {
  const services = yield* Effect.context<Files>()
  const platform = yield* HttpPlatform.HttpPlatform
  const compression = HttpMiddleware.compression()

  const compressed = (request: Request, answer: Answer): Answer =>
    compression(answer).pipe(
      Effect.provideService(HttpPlatform.HttpPlatform, platform),
      Effect.provideService(HttpServerRequest.HttpServerRequest, request)
    )

  return {
    compressed,
    folder: Effect.fnUntraced(function* (root, { spa, headers }) {
      const serve = yield* HttpStaticServer.make({ root, spa, cacheControl: "no-cache" }).pipe(
        Effect.provideService(HttpPlatform.HttpPlatform, {
          ...platform,
          fileResponse: (file, options) =>
            Effect.andThen(checkPublic(root, file), platform.fileResponse(file, options))
        }),
        Effect.provideContext(services),
        Effect.orDie
      )
      return (request: Request, url = request.url) =>
        serve.pipe(
          Effect.provideService(HttpServerRequest.HttpServerRequest, request.modify({ url })),
          Effect.map((response) => {
            // A folder's name is redirected to the same with a slash.
            const moved = response.headers["location"]
            const location = moved && linkTo(request, moved)
            return HttpServerResponse.setHeaders(response, { ...headers, location })
          }),
          // A name that is too long, or leads through a file, is as missing as any other.
          Effect.catch(() => notFound(request)),
          (answer) => compressed(request, answer)
        )
    })
  }
})
