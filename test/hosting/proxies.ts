/** Real nginx and Caddy on loopback, with the configurations that the manual gives. */
import { once } from "node:events"
import { writeFileSync } from "node:fs"
import { connect } from "node:net"
import { join } from "node:path"
import { vi } from "vitest"
import { codeBlocks } from "../support/docs.ts"
import { freePort, launch, scratchFolder } from "../support/process.ts"

export const recipe = (language: string) =>
  codeBlocks("docs/deploying.md").find((block) => block.language === language)!.code

/** The manual's own instructions for serving at the root. */
const atRoot = (config: string) =>
  config.replace(/^.*(?:redir|X-Forwarded-Prefix).*\n/gm, "").replaceAll("/game", "")

const programs = {
  nginx: (site: string, port: number, folder: string) => ({
    command: ["nginx", "-p", folder, "-e", "stderr", "-c"],
    config: `daemon off; master_process off; pid nginx.pid; events {}
      http {
        access_log off;
        ${["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${kind};`).join(" ")}
        server { listen 127.0.0.1:${port}; ${site} }
      }`
  }),
  caddyfile: (site: string, port: number) => ({
    command: ["caddy", "run", "--adapter", "caddyfile", "--config"],
    config:
      "{\nadmin off\nauto_https off\n}\n" +
      site.replace("example.com {", `http://:${port} {\nbind 127.0.0.1`)
  })
}

export type ProxyKind = keyof typeof programs

/** Gives the proxy's port. `prefix` is `/game` or empty. */
export const startRealProxy = async (
  kind: ProxyKind,
  serverPort: number,
  prefix: string,
  edit = (site: string) => site
) => {
  const [folder, port] = [scratchFolder(), await freePort()]
  const site = edit(recipe(kind)).replace("127.0.0.1:3000", `127.0.0.1:${serverPort}`)
  const { command, config } = programs[kind](prefix ? site : atRoot(site), port, folder)
  writeFileSync(join(folder, "config"), config)
  const { output } = launch([join(folder, "config")], {
    command,
    env: {
      PATH: `${process.env.PATH}:/usr/sbin`,
      XDG_CONFIG_HOME: folder,
      XDG_DATA_HOME: folder
    }
  })
  await vi.waitFor(async () => {
    const socket = connect(port, "127.0.0.1")
    await once(socket, "connect").catch(() => Promise.reject(new Error(output.stderr)))
    socket.destroy()
  }, 30_000)
  return port
}
