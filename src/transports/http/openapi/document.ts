/** `/openapi.json`, generated from the machines' schemas, and `/docs`, which shows it offline. */
import { Effect, Layer, Schema } from "effect"
import { HttpRouter, HttpServerRequest, HttpServerResponse } from "effect/http"
import {
  HttpApi,
  HttpApiEndpoint,
  HttpApiGroup,
  HttpApiSchema,
  HttpApiSwagger,
  OpenApi
} from "effect/http-api"
import { version } from "../../../version.ts"
import { Machines } from "../../../services/rooms/machines.ts"
import { Settings } from "../../../services/settings.ts"
import { Problem, problemResponses } from "./errors.ts"
import { operatorApi } from "./operator.ts"
import { about, operators } from "./parts.ts"
import { type Files, makeFiles, pageHeaders } from "../routes/files.ts"
import { roomGroup } from "./rooms.ts"
import { pageRoute, type Route } from "../route.ts"
import { serviceGroups } from "./services.ts"

const serverApi = HttpApiGroup.make("server").add(
  HttpApiEndpoint.get("health", "/health", {
    success: Schema.Struct({ status: Schema.Literal("ok") }),
    // The document's first schema of a name keeps it, even if a machine has a `Problem` too.
    error: Problem
  }).annotateMerge(about("Whether the server can save commands")),
  HttpApiEndpoint.get("metrics", "/metrics", {
    success: Schema.String.pipe(HttpApiSchema.asText())
  }).annotateMerge(operators("Prometheus metrics")),
  HttpApiEndpoint.post("cookieCheck", "/cookie-check", {
    query: { key: Schema.String },
    success: Schema.Struct({ returned: Schema.Boolean })
  }).annotateMerge(about("Set a test cookie for the key, or clear it if it came back")),
  HttpApiEndpoint.get("machines", "/machines", {
    success: Schema.Array(Schema.Struct({ name: Schema.String }))
  }).annotateMerge(about("List the public machines"))
)

const securitySchemes = {
  seat: { type: "http", scheme: "bearer", description: "The token that a join gave" },
  operator: { type: "http", scheme: "bearer", description: "The server's --token, if it has one" }
}

const user = { type: "http", scheme: "bearer", description: "The user's JWT, or other credential" }

/** Every integer has these bounds, and the page would offer the lower one as its example. */
const withoutSafeBounds = (key: string, value: unknown): unknown =>
  (key === "minimum" && value === Number.MIN_SAFE_INTEGER) ||
  (key === "maximum" && value === Number.MAX_SAFE_INTEGER)
    ? undefined
    : value

const describe = (machines: Machines["Service"], hasSignIn: boolean) =>
  HttpApi.make("roomkeeper")
    .add(
      serverApi,
      ...[...machines.values()].map((rules) => roomGroup(rules, hasSignIn ? ["user"] : [])),
      ...serviceGroups(machines),
      operatorApi
    )
    .annotateMerge(
      OpenApi.annotations({
        title: "Roomkeeper",
        version,
        description: "Rooms can also be joined, watched and commanded over a WebSocket at /ws.",
        // Relative to the document, so that it holds under any path.
        servers: [{ url: "." }],
        transform: (spec) => {
          const signsIn =
            hasSignIn || [...machines.values()].some((rules) => rules.spectators === "signed-in")
          const schemes = { ...securitySchemes, ...(signsIn && { user }) }
          const components = {
            ...spec["components"],
            securitySchemes: schemes,
            responses: problemResponses
          }
          return JSON.parse(JSON.stringify({ ...spec, components }, withoutSafeBounds))
        }
      })
    )

/** The page carries its script and styles inline, and may load nothing from anywhere else. */
const docsHeaders = pageHeaders("script-src 'unsafe-inline'; style-src 'unsafe-inline'")

export const makeDocsRoutes: Effect.Effect<
  ReadonlyArray<Route>,
  never,
  Machines | Files
> = Effect.gen(function* () {
  const machines = yield* Machines
  const { authenticate, jwtSecret, jwksUrl } = yield* Settings
  const hasSignIn = (authenticate ?? jwtSecret ?? jwksUrl) !== undefined
  const { compressed } = yield* makeFiles

  // Both are made when first asked for: the page's script alone is two megabytes.
  const document = yield* Effect.cached(
    Effect.sync(() => HttpServerResponse.jsonUnsafe(OpenApi.fromApi(describe(machines, hasSignIn))))
  )
  const page = yield* Effect.suspend(() =>
    HttpRouter.toHttpEffect(Layer.fresh(HttpApiSwagger.layer(describe(machines, hasSignIn))))
  ).pipe(
    Effect.flatten,
    Effect.provideService(
      HttpServerRequest.HttpServerRequest,
      HttpServerRequest.fromWeb(new Request("http://localhost/docs"))
    ),
    Effect.map(HttpServerResponse.setHeaders(docsHeaders)),
    Effect.scoped,
    Effect.orDie,
    Effect.uninterruptible,
    Effect.cached
  )

  return [
    pageRoute("openapi.json", ({ request }) => compressed(request, document)),
    pageRoute("docs", ({ request }) => compressed(request, page))
  ]
})
