import { gzipSync } from "node:zlib"
import { build } from "esbuild"
import { expect, it } from "vitest"
import { projectRoot } from "../support/process.ts"

const app = `
  import type auction from "./examples/auction.ts"
  import { createClient } from "roomkeeper/client"
  export * from "roomkeeper/client"
  export const client = createClient<typeof auction>({ machine: "auction" })
`

it("bundles for a browser in under 14 KB gzipped, with no rules and no Effect", async () => {
  const { outputFiles, metafile, warnings } = await build({
    stdin: { contents: app, loader: "ts", resolveDir: projectRoot },
    absWorkingDir: projectRoot,
    platform: "browser",
    format: "esm",
    bundle: true,
    minify: true,
    metafile: true,
    preserveSymlinks: true,
    write: false
  })
  expect(warnings).toEqual([])
  expect(gzipSync(outputFiles[0].contents).length).toBeLessThan(14_000)
  expect(outputFiles[0].text).not.toMatch(/reserve|TooLow/)
  const others = Object.keys(metafile.inputs).filter((path) => !path.startsWith("src/client/"))
  expect(others.sort()).toEqual([
    "<stdin>",
    "node_modules/ws/browser.js",
    "src/domain/limits.ts",
    "src/domain/parts.ts",
    "src/domain/values/apply-patch.ts"
  ])
})
