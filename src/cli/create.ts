/** `roomkeeper create DIR`: a new game from the template, with this very copy of Roomkeeper in it. */
import { spawn } from "node:child_process"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { basename, join, resolve } from "node:path"
import { fileURLToPath } from "node:url"
import { Console, Effect } from "effect"
import { Argument, Command } from "effect/cli"
import { messageOf } from "../domain/errors.ts"
import { printable } from "../domain/machine/text.ts"
import { CommandFailed } from "./report.ts"

const ownFolder = fileURLToPath(new URL("../..", import.meta.url))

const readManifest = (folder: string) =>
  JSON.parse(fs.readFileSync(join(folder, "package.json"), "utf8"))

const writeManifest = (folder: string, manifest: object): void =>
  fs.writeFileSync(join(folder, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`)

const onDisk = <A>(work: () => A): Effect.Effect<A, CommandFailed> =>
  Effect.try({
    try: work,
    catch: (error) => new CommandFailed({ message: `Cannot create the game: ${messageOf(error)}` })
  })

/** On Windows only a shell can start `npm.cmd`, so `line` must never hold a path or a user's text. */
const npm = (line: string, cwd: string, advice: string): Effect.Effect<void, CommandFailed> =>
  Effect.callback((resume, signal) => {
    const failed = Effect.fail(new CommandFailed({ message: `npm ${line} failed.\n${advice}` }))
    spawn(`npm ${line} --loglevel=error`, {
      cwd,
      signal,
      shell: true,
      stdio: ["ignore", "ignore", "inherit"]
    })
      .on("error", () => resume(failed))
      .on("close", (code) => resume(code === 0 ? Effect.void : failed))
  })

/** Gives a tarball of this package, which lasts as long as the scope. */
const packSelf = Effect.gen(function* () {
  if (import.meta.url.endsWith(".ts")) {
    yield* npm("run build", ownFolder, `Run npm ci in ${ownFolder}, and try again.`)
  }
  const copy = yield* Effect.acquireRelease(
    onDisk(() => fs.mkdtempSync(join(tmpdir(), "roomkeeper-"))),
    (folder) => Effect.sync(() => fs.rmSync(folder, { recursive: true, force: true }))
  )
  // npm 10 runs `prepare` despite --ignore-scripts, and an installed copy has no source to build.
  const manifest = { ...readManifest(ownFolder), scripts: undefined, devDependencies: undefined }
  yield* onDisk(() => {
    for (const name of [...manifest.files, "README.md", "LICENSE"]) {
      fs.cpSync(join(ownFolder, name), join(copy, name), { recursive: true })
    }
    writeManifest(copy, manifest)
  })
  yield* npm("pack --pack-destination=.", copy, "Is npm installed, and on the PATH?")
  return join(copy, `${manifest.name}-${manifest.version}.tgz`)
})

const packageNameFor = (folder: string): string =>
  basename(resolve(folder))
    .toLowerCase()
    .match(/[a-z0-9]+/g)
    ?.join("-") ?? "game"

const copyTemplate = (folder: string, tarball: string): void => {
  fs.cpSync(join(ownFolder, "templates/crazy-eights"), folder, { recursive: true })
  // npm leaves every `.gitignore` out of a package.
  fs.renameSync(join(folder, "gitignore"), join(folder, ".gitignore"))
  fs.cpSync(tarball, join(folder, "vendor/roomkeeper.tgz"))
  writeManifest(folder, { ...readManifest(folder), name: packageNameFor(folder) })
}

const parameters = {
  folder: Argument.String("dir").pipe(Argument.withDescription("A new or empty folder"))
}

export const create = Command.make(
  "create",
  parameters,
  Effect.fnUntraced(function* ({ folder }) {
    const path = resolve(folder)
    if (yield* onDisk(() => fs.existsSync(path) && fs.readdirSync(path).length > 0)) {
      const message = `${path} has files in it.\nName a new or empty folder.`
      return yield* new CommandFailed({ message })
    }
    yield* Console.log(printable(`Creating a game in ${path}, and installing its packages…`))
    const tarball = yield* packSelf
    yield* onDisk(() => copyTemplate(path, tarball))
    yield* npm("install --include=dev", path, `The files are there: run npm install in ${path}.`)
    const quoted = /^[\w./\\:-]+$/.test(folder) ? folder : `"${folder}"`
    yield* Console.log(printable(`\nDone. To play it:\n\n  cd ${quoted}\n  npm run dev\n`))
  }, Effect.scoped)
).pipe(Command.withDescription("Start a game of your own, on Vite and React"))
