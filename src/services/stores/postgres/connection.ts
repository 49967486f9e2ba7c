/** How to reach a PostgreSQL database, and how to word its errors without the URL's password. */
import type * as PgConnection from "@effect/sql-pg/PgConnection"
import { Effect, Redacted } from "effect"
import type { SqlError } from "effect/sql/SqlError"
import { messageOf, StartupError } from "../../../domain/errors.ts"

/** No value in PostgreSQL is larger. The driver's own bound is below that of a Redis value. */
const LARGEST_MESSAGE_BYTES = 1024 * 1024 * 1024

export interface Database {
  /** The host and the database's name, which are safe to show. */
  readonly name: string
  readonly config: PgConnection.Config
}

export const withSettings = (
  config: PgConnection.Config,
  settings: Readonly<Record<string, string>>
): PgConnection.Config => ({
  ...config,
  startupParameters: { ...config.startupParameters, ...settings }
})

export const parseDatabase = (url: string): Effect.Effect<Database, StartupError> => {
  const parsed = URL.canParse(url) ? new URL(url) : undefined
  // A sign such as "/" in a password ends the host early, and what is left could be shown.
  if (parsed === undefined || `${parsed.pathname}${parsed.search}${parsed.hash}`.includes("@")) {
    const message =
      "The store's URL is malformed.\nWrite postgres://user:password@host:5432/database, " +
      "and percent-encode any @ / ? # within a part."
    return Effect.fail(new StartupError({ message }))
  }
  return Effect.succeed({
    name: `postgres://${parsed.host}${parsed.pathname}`,
    config: {
      url: Redacted.make(url),
      keepAlive: "5 seconds",
      maxMessageSize: LARGEST_MESSAGE_BYTES,
      startupParameters: {
        application_name: "roomkeeper",
        // A warning is the only sign of a commit that the standby has not confirmed.
        client_min_messages: "warning",
        // The session of a machine that lost its power must end soon, since it holds locks.
        tcp_keepalives_idle: "5",
        tcp_keepalives_interval: "1",
        tcp_keepalives_count: "5"
      }
    }
  })
}

/** What PostgreSQL or the network said. `code` is an SQLSTATE or one of Node's. */
export const detailOf = ({
  reason
}: SqlError): { readonly code: string; readonly severity: string; readonly message: string } => {
  const { code = "", severityUnlocalized, severity = "" } = Object(reason.cause)
  const message = messageOf(reason.cause).replace(/\.$/, "") || code
  return { code, severity: severityUnlocalized ?? severity, message }
}

export const unusable = ({ name }: Database, cause: string, fix: string): StartupError =>
  new StartupError({ message: `Cannot use the store ${name}: ${cause}.\n${fix}.` })

export const cannotOpen = (database: Database, error: SqlError): StartupError => {
  const { code, message } = detailOf(error)
  const fixes: Record<string, string> = {
    "3D000": "Create it with createdb, or name another in the URL",
    "3F000": "Create a schema that this user may create tables in",
    "42501": "Let this user create and change tables there",
    "25006": "Name the primary server, not a replica"
  }
  const usual =
    error.reason._tag === "AuthenticationError"
      ? "Check the user and the password in the URL"
      : "Check the URL, and that PostgreSQL is running"
  return unusable(database, message, fixes[code] ?? usual)
}
