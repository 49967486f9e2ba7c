/** Takes the code out of the manual, so that tests can compile and run what a reader copies. */
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { onTestFinished } from "vitest"
import { projectRoot, runCli } from "./process.ts"

/** A doc's fenced blocks. One that opens with a comment such as `// game.ts` is that file. */
export const codeBlocks = (doc: string) =>
  Array.from(
    readFileSync(join(projectRoot, doc), "utf8").matchAll(/^```(\w*)\n(.*?)^```$/gms),
    ([, language, code]) => ({
      language,
      code,
      file: /^(?:\/\/|<!--) ([\w./-]+\.\w+)\b/.exec(code)?.[1]
    })
  )

/** A doc's files, by name. */
export const filesOf = (doc: string): Record<string, string> =>
  Object.fromEntries(codeBlocks(doc).flatMap(({ file, code }) => (file ? [[file, code]] : [])))

/**
 * A project that holds these files until the test ends, and in which `roomkeeper` is the source.
 * It lies inside this one, so that it finds the same packages.
 */
export const scratchProject = (files: Record<string, string>) => {
  mkdirSync(join(projectRoot, ".scratch"), { recursive: true })
  const folder = mkdtempSync(join(projectRoot, ".scratch/project-"))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  const tsconfig = {
    extends: "../../tsconfig.json",
    compilerOptions: { noUnusedLocals: false },
    include: [".", "../../src"]
  }
  const all = { "tsconfig.json": JSON.stringify(tsconfig), ...files }
  for (const [name, text] of Object.entries(all)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), text)
  }
  const node = (...args: string[]) => runCli(args, { cwd: folder, command: [process.execPath] })
  return {
    folder,
    /** The compiler's complaints, which are "" if there are none. */
    typeErrors: async () => {
      const { stdout, stderr } = await node(join(projectRoot, "node_modules/typescript/bin/tsc"))
      return stdout + stderr
    },
    /** Runs one of the files to its end. */
    run: (file: string) => node("--import", import.meta.resolve("tsx"), file)
  }
}
