/** Bundles the game's page and the inspector from `web` into `dist/web`. */
import { copyFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { build } from "esbuild"

const root = fileURLToPath(new URL("..", import.meta.url))

export const buildWeb = async () => {
  await build({
    absWorkingDir: root,
    entryPoints: [
      { in: "web/game/main.ts", out: "game" },
      { in: "web/game/game.css", out: "game" },
      { in: "web/inspector/main.ts", out: "inspector" },
      { in: "web/inspector/inspector.css", out: "inspector" },
      { in: "web/icon.svg", out: "icon" }
    ],
    outdir: "dist/web/assets",
    loader: { ".svg": "copy" },
    bundle: true,
    minify: true,
    format: "esm",
    target: ["chrome111", "firefox115", "safari16.4"]
  })
  for (const page of ["index.html", "inspector.html"]) {
    copyFileSync(join(root, "web", page), join(root, "dist/web", page))
  }
}
