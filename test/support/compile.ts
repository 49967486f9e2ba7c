/**
 * Compiles `src` before the tests, file by file, for the servers that they start. Such a server
 * starts in a quarter of the time that it takes through tsx, and hundreds are started.
 */
import { mkdirSync, readdirSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { fileURLToPath } from "node:url"
import { build } from "esbuild"

const root = fileURLToPath(new URL("../..", import.meta.url))

export default async () => {
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: readdirSync(join(root, "src"), { recursive: true, encoding: "utf8" })
      .filter((file) => /\.[jt]s$/.test(file))
      .map((file) => join("src", file)),
    outdir: ".compiled",
    format: "esm",
    target: "node20",
    write: false
  })
  for (const { path, text } of outputFiles) {
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, text.replaceAll(/((?:from |import ?\(?)"\.[^"]*)\.ts"/g, '$1.js"'))
  }
}
