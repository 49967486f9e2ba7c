/** Builds `dist`: the compiled server with its type declarations, and the bundled web page. */
import { execFileSync } from "node:child_process"
import { chmodSync, rmSync } from "node:fs"
import { createRequire } from "node:module"
import { dirname, join } from "node:path"
import { buildWeb } from "./build-web.js"

const typescript = dirname(createRequire(import.meta.url).resolve("typescript/package.json"))

rmSync("dist", { recursive: true, force: true })
execFileSync(process.execPath, [join(typescript, "bin/tsc"), "-p", "tsconfig.build.json"], {
  stdio: "inherit"
})
chmodSync("dist/main.js", 0o755)
await buildWeb()
