/** `roomkeeper copy FILE URL`: the way up from SQLite to PostgreSQL. */
import { Console, Effect } from "effect"
import { Argument, Command } from "effect/cli"
import { printable } from "../domain/machine/text.ts"
import { isPostgresUrl } from "../services/stores/index.ts"
import { CommandFailed } from "./report.ts"

const parameters = {
  file: Argument.String("file").pipe(Argument.withDescription("The store of a stopped server")),
  url: Argument.String("url").pipe(
    Argument.withDescription("The postgres:// URL of a database with no rooms")
  )
}

export const copy = Command.make(
  "copy",
  parameters,
  Effect.fnUntraced(function* ({ file, url }) {
    if (file.includes("://") || !isPostgresUrl(url)) {
      const message =
        "A copy goes from a SQLite file into PostgreSQL.\n" +
        "Run: roomkeeper copy roomkeeper.db postgres://user@host/database"
      return yield* new CommandFailed({ message })
    }
    const { copyStore } = yield* Effect.promise(() => import("../services/stores/postgres/copy.ts"))
    const { into, rooms, seats, events } = yield* copyStore(file, url)
    const counts = `rooms: ${rooms}, seats: ${seats}, history: ${events}`
    yield* Console.log(printable(`Copied ${file} into ${into} (${counts}).`))
  })
).pipe(Command.withDescription("Copy a SQLite store into an empty PostgreSQL database"))
