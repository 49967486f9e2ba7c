/** A PostgreSQL database that was reached, and how to word its errors without the password. */
import type * as PgConnection from "@effect/sql-pg/PgConnection"
import type { SqlError } from "effect/sql/SqlError"
import { messageOf, StartupError } from "../../../domain/errors.ts"
import { NO_TLS } from "./connect/socket.js"
import type { Target } from "./connect/targets.ts"

type Settings = Readonly<Record<string, string>>

/** Open its sessions with `connect` or `makePool`, which apply the settings. */
export interface Database {
  /** The host and the database's name, which are safe to show. */
  readonly name: string
  readonly target: Target
  readonly config: PgConnection.Config
  readonly settings: Settings
}

export const withSettings = (database: Database, settings: Settings): Database => ({
  ...database,
  settings: { ...database.settings, ...settings }
})

/** What PostgreSQL or the network said. `code` is an SQLSTATE or one of Node's. */
export const detailOf = ({
  reason
}: SqlError): { readonly code: string; readonly severity: string; readonly message: string } => {
  const { code = "", severityUnlocalized, severity = "" } = Object(reason.cause)
  const message = messageOf(reason.cause).replace(/[.:]?\s*$/, "") || code
  return { code, severity: severityUnlocalized ?? severity, message }
}

export const unusable = ({ name }: Database, cause: string, fix: string): StartupError =>
  new StartupError({ message: `Cannot use the store ${name}: ${cause}.\n${fix}.` })

const UNCHECKED = "sslmode=no-verify encrypts without checking who the server is"

/** The first that matches the error's code, or with none its message, is given. */
const fixes: ReadonlyArray<readonly [RegExp, string]> = [
  [/^3D000/, "Create it with createdb, or name another in the URL"],
  [/^3F000/, "Create a schema that this user may create tables in"],
  [/^42501/, "Let this user create and change tables there"],
  [/^25006/, "Name the primary server, not a replica"],
  [
    /^28000/,
    "Check the user, and whether the server wants TLS (sslmode) or a certificate (sslcert)"
  ],
  [/^ERR_SSL_/, "Check sslcert, sslkey and the TLS versions that the server accepts"],
  [
    /ALTNAME/,
    `Use the host in its certificate, or sslmode=verify-ca with sslrootcert. ${UNCHECKED}`
  ],
  [/CERT|CRL|^UNABLE_TO_/, `Name the file of its authority with sslrootcert. ${UNCHECKED}`],
  [new RegExp(NO_TLS), "Turn on its TLS, or on a network that you trust use sslmode=disable"]
]

export const cannotOpen = (database: Database, error: SqlError): StartupError => {
  const { code, message } = detailOf(error)
  const usual =
    error.reason._tag === "AuthenticationError"
      ? "Check the user and the password in the URL, PGPASSWORD or ~/.pgpass"
      : "Check the URL, and that PostgreSQL is running"
  return unusable(database, message, fixes.find(([key]) => key.test(code || message))?.[1] ?? usual)
}
