/** Copies a store as it is at one moment, while a server goes on writing to it. */
import { constants, existsSync } from "node:fs"
import { chmod, copyFile, link, mkdtemp, open, rm, stat } from "node:fs/promises"
import { dirname, join, resolve } from "node:path"
import { Data, Effect, type Scope } from "effect"
import { messageOf, type StartupError } from "../../../domain/errors.ts"
import { makeConnection } from "./connection.ts"
import { checkFile, resolveFile, unusable } from "./file.ts"

/** The message names the cause and the fix. */
export class BackupFailed extends Data.TaggedError("BackupFailed")<{ readonly message: string }> {}

const OWNER_WRITES = 0o200

/** Windows syncs only a file that is open for writing, and no folder. */
const sync = async (path: string, flags: "r+" | "r" = "r+"): Promise<void> => {
  const file = await open(path, flags)
  await file.sync().finally(() => file.close())
}

/** Unlike a rename, neither a link nor this copy can replace a file that appeared meanwhile. */
const publish = async (draft: string, target: string, mode: number): Promise<void> => {
  await chmod(draft, mode | OWNER_WRITES)
  await sync(draft)
  await link(draft, target).catch(async () => {
    // Some file systems have no links. A copy that fails removes what it wrote.
    await copyFile(draft, target, constants.COPYFILE_EXCL)
    await sync(target)
  })
  if ((mode & OWNER_WRITES) === 0) await chmod(target, mode)
  if (process.platform !== "win32") await sync(dirname(target), "r")
}

/** Gives the size of the copy in bytes. `target` must be new, and appears whole or not at all. */
export const backUp = Effect.fnUntraced(function* (
  store: string,
  target: string
): Effect.fn.Return<number, BackupFailed | StartupError, Scope.Scope> {
  const cannot = (cause: string, fix: string) =>
    new BackupFailed({ message: `Cannot back up to ${target}: ${cause}.\n${fix}.` })
  const failed = (error: unknown) =>
    cannot(messageOf(error), "Check that its folder is writable and its disk has room")
  const attempt = <A>(work: () => Promise<A>) => Effect.tryPromise({ try: work, catch: failed })

  // SQLite would replay a log of that name into the copy.
  const taken = [target, `${target}-wal`].find((path) => existsSync(path))
  if (taken !== undefined) return yield* cannot(`${taken} exists`, "Name a new file")
  if (!existsSync(dirname(target))) {
    return yield* cannot("its folder does not exist", "Create the folder first")
  }
  const missing = unusable(store, "it is missing or empty", "Pass the server's file with --store")
  if (!existsSync(store)) return yield* missing
  const source = yield* resolveFile(store)

  const drafts = yield* Effect.acquireRelease(
    attempt(() => mkdtemp(resolve(dirname(target), ".roomkeeper-backup-"))),
    (folder) => Effect.promise(() => rm(folder, { recursive: true, force: true }))
  )
  const draft = join(drafts, "store.db")
  const connection = yield* makeConnection
  if ((yield* checkFile(source, connection)) === 0) return yield* missing
  // A server may start at any time, so the copy is read under SQLite's locks even if none runs.
  yield* connection
    .open(source, "mode=ro")
    .pipe(
      Effect.andThen(connection.exec(`VACUUM INTO '${draft.replaceAll("'", "''")}'`)),
      Effect.mapError(failed)
    )
  return yield* attempt(async () => {
    // The copy holds every secret that the store does.
    await publish(draft, target, (await stat(source)).mode)
    return (await stat(target)).size
  })
}, Effect.scoped)
