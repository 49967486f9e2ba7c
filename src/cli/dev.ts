/** `roomkeeper dev`: `serve`, with the rules reloaded when they change. */
import { existsSync } from "node:fs"
import { Console, Effect, Struct } from "effect"
import { Argument, Command } from "effect/cli"
import { isBuiltInName } from "../machines/built-in.ts"
import { loadMachines } from "./machines/load.ts"
import { serveReloading } from "./machines/reloading.ts"
import { banner, parameters } from "./serve.ts"

export const dev = Command.make(
  "dev",
  {
    ...Struct.omit(parameters, ["drainDelay", "cluster", "clusterBind", "clusterSecret"]),
    files: Argument.String("machine").pipe(
      Argument.withDescription("Machine files"),
      Argument.atLeast(1)
    )
  },
  Effect.fnUntraced(function* ({ files, ...options }) {
    // No edit mends a mistyped name, so that fails as it does for `serve`.
    const absent = files.find((file) => !isBuiltInName(file) && !existsSync(file))
    if (absent !== undefined) yield* loadMachines(absent)
    return yield* serveReloading(files, options, {
      onReady: (addresses) => Console.log(banner(addresses))
    })
  })
).pipe(Command.withDescription("Serve machines, and reload their rules when they change"))
