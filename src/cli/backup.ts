/** `roomkeeper backup FILE`: a consistent copy of a SQLite store, even while it is served. */
import { Console, Effect } from "effect"
import { Argument, Command } from "effect/cli"
import { printable } from "../domain/machine/text.ts"
import { expectations } from "../embed/options.ts"
import { DEFAULT_STORE, isPostgresUrl } from "../services/stores/index.ts"
import { setting } from "./flags.ts"
import { CommandFailed } from "./report.ts"

const parameters = {
  file: Argument.String("file").pipe(
    Argument.withDescription("The copy, which must not exist yet")
  ),
  store: setting("store", `The server's SQLite file (${DEFAULT_STORE})`, expectations.store)
}

export const backup = Command.make(
  "backup",
  parameters,
  Effect.fnUntraced(function* ({ file, store = DEFAULT_STORE }) {
    if (store === "memory" || isPostgresUrl(store)) {
      const fix = store === "memory" ? "Serve from a file with --store" : "Use pg_dump"
      return yield* new CommandFailed({ message: `Only a SQLite store can be backed up.\n${fix}.` })
    }
    const { backUp } = yield* Effect.promise(() => import("../services/stores/sqlite/backup.ts"))
    const bytes = yield* backUp(store, file)
    yield* Console.log(printable(`Backed up ${store} to ${file} (${bytes} bytes).`))
  })
).pipe(Command.withDescription("Copy a SQLite store, even while a server is using it"))
