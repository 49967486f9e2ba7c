/** What a host puts around PostgreSQL: certificates from an authority of its own, and PgBouncer. */
import { execFileSync, spawn } from "node:child_process"
import { once } from "node:events"
import { chmodSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { onTestFinished } from "vitest"
import { account, PASSWORD } from "./postgres.ts"
import { freePort, scratchFolder } from "./process.ts"

/** Writes NAME.crt and NAME.key for two authorities, and for a server and a client of the first. */
export const writeCertificates = (folder: string) => {
  const openssl = (args: string) =>
    execFileSync("openssl", args.split(" "), { cwd: folder, stdio: "pipe" })
  const issue = (name: string, subject: string, more = "") =>
    openssl(
      `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${subject} -keyout ${name}.key -out ${name}.crt${more}`
    )
  const signed = " -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"
  issue("ca", "ca")
  issue("other", "other")
  issue("server", "db", `${signed} -addext subjectAltName=DNS:localhost`)
  issue("client", "certified", signed)
  openssl("pkey -in client.key -aes256 -passout pass:phrase -out locked.key")

  writeFileSync(join(folder, "index"), "")
  writeFileSync(
    join(folder, "ca.cnf"),
    "[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256"
  )
  const asAuthority = "ca -config ca.cnf -cert ca.crt -keyfile ca.key"
  openssl(`${asAuthority} -gencrl -crldays 1 -out empty.crl`)
  openssl(`${asAuthority} -revoke server.crt`)
  openssl(`${asAuthority} -gencrl -crldays 1 -out revoked.crl`)
}

/** Gives the URL of the same database through a PgBouncer, which runs until the test ends. */
export const throughPgBouncer = async (direct: string, ...settings: string[]) => {
  const [folder, url, port] = [scratchFolder(), new URL(direct), await freePort()]
  chmodSync(folder, 0o755)
  writeFileSync(join(folder, "users"), `"${url.username}" "${PASSWORD}"`)
  const lines = [
    `[databases]\n* = host=127.0.0.1 port=${url.port}`,
    `[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =`,
    "auth_type = scram-sha-256\nauth_file = users\ndefault_pool_size = 40",
    ...settings
  ]
  writeFileSync(join(folder, "pgbouncer.ini"), `${lines.join("\n")}\n`)
  const env = { PATH: `${process.env.PATH}:/usr/sbin` }
  const pooler = spawn("pgbouncer", ["pgbouncer.ini"], { cwd: folder, env, ...account() })
  onTestFinished(async () => void (pooler.kill("SIGKILL") && (await once(pooler, "exit"))))
  await new Promise<void>((resolve, reject) => {
    let log = ""
    pooler.stderr.on("data", (text) => (log += text).includes("process up") && resolve())
    pooler.on("error", reject).on("exit", () => reject(new Error(`PgBouncer ended: ${log}`)))
  })
  url.port = String(port)
  return url.href
}
