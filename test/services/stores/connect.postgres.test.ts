/** A URL and an environment give the session that `psql` gets, or else an error that says why. */
import { spawnSync } from "node:child_process"
import { chmodSync, copyFileSync, mkdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect } from "effect"
import { afterEach, beforeAll, beforeEach, expect, test, vi } from "vitest"
import { reachDatabase } from "../../../src/services/stores/postgres/connect/reach.ts"
import { connect } from "../../../src/services/stores/postgres/connect/session.js"
import { oldFile } from "../../fixtures/format-1.ts"
import { patiently, settled, startNode } from "../../support/cluster.ts"
import { throughPgBouncer, writeCertificates } from "../../support/hosted.ts"
import { httpClient } from "../../support/http.ts"
import { PASSWORD, program, runSql, usePostgres } from "../../support/postgres.ts"
import { freePort, runCli, scratchFolder } from "../../support/process.ts"
import { startServer } from "../../support/server.ts"
import { stuckProject } from "../watchdog/servers.ts"

const plain = usePostgres()
const postgres = usePostgres((folder) => {
  writeCertificates(folder)
  const rules = [
    "hostssl all certified all cert",
    "hostssl all encrypted all scram-sha-256",
    "hostnossl all bare all scram-sha-256",
    "host all keeper all scram-sha-256",
    "local all keeper scram-sha-256"
  ]
  writeFileSync(join(folder, "rules"), rules.join("\n"))
  const files = {
    ssl_cert_file: "server.crt",
    ssl_key_file: "server.key",
    ssl_ca_file: "ca.crt",
    hba_file: "rules",
    unix_socket_directories: ""
  }
  return ["ssl=on", ...Object.entries(files).map(([name, file]) => `${name}=${join(folder, file)}`)]
})

let words: Record<string, string>
let home: string

beforeAll(async () => {
  const users = ["certified", "encrypted", "bare"]
  await runSql(
    postgres.urlOf("postgres"),
    ...users.map((name) => `CREATE USER ${name} SUPERUSER PASSWORD '${PASSWORD}'`)
  )
  const [PORT, PLAIN] = [postgres, plain].map(({ urlOf }) => new URL(urlOf("")).port)
  const [SECRET, CLOSED] = [encodeURIComponent(PASSWORD), String(await freePort())]
  words = { PORT, PLAIN, CLOSED, SECRET, PASSWORD, DIR: postgres.folder() }
  const services =
    "[other]\nport=1\n\n# Ours\n[rooms]\nhost=localhost\nport=$PORT\nuser=keeper\ndbname=postgres\nsslmode=disable\n"
  const passwords =
    "# Ours\nlocalhost:1:*:*:wrong\n*:$PORT:postgres:keeper:$PASSWORD\n*:*:*:*:wrong\n"
  writeFileSync(filled("$DIR/services"), filled(services))
  writeFileSync(filled("$DIR/passwords"), filled(passwords), { mode: 0o600 })
  writeFileSync(filled("$DIR/shared-passwords"), filled(passwords))
  chmodSync(filled("$DIR/shared-passwords"), 0o644)
})
beforeEach(() => {
  for (const name of Object.keys(process.env))
    if (name.startsWith("PG")) vi.stubEnv(name, undefined)
  vi.stubEnv("HOME", (home = scratchFolder()))
})
afterEach(() => void vi.unstubAllEnvs())

const filled = (text: string) => text.replaceAll(/\$([A-Z]+)/g, (_, word) => words[word])

/** Reads a line as a shell would: variables, and then the URL. */
const urlIn = (line: string) => {
  const parts = line.split(" ").map(filled)
  for (const part of parts.slice(0, -1)) vi.stubEnv(...(part.split(/=(.*)/, 2) as [string, string]))
  return parts.at(-1)!
}

const SESSION = `SELECT concat_ws(' ', current_user, coalesce(version, 'plaintext'),
  nullif(current_setting('work_mem'), '4MB')) FROM pg_stat_ssl WHERE pid = pg_backend_pid()`

const psql = (url: string) => {
  const { status, stdout, error } = spawnSync(program("psql"), ["-XwAtc", SESSION, url], {
    encoding: "utf8"
  })
  if (error) throw error
  return status === 0 ? stdout.trim() : "refused"
}

/** The warnings, and then the session or the error. */
const ours = async (url: string) => {
  const lines: unknown[] = []
  const outcome = await reachDatabase(url, (line) => Effect.sync(() => void lines.push(line))).pipe(
    Effect.flatMap(connect),
    Effect.flatMap((connection) => connection.queryValues(SESSION)),
    Effect.match({ onSuccess: String, onFailure: ({ message }) => message }),
    Effect.scoped,
    Effect.runPromise
  )
  const said = [...lines, outcome].join("\n")
  expect(said).not.toContain("s3cret")
  return said
}

const as = (user: string, host = "localhost:$PORT") => `postgres://${user}:$SECRET@${host}/postgres`
const [NAMED, UNNAMED, NO_TLS] = [
  as("keeper"),
  as("keeper", "127.0.0.1:$PORT"),
  as("keeper", "localhost:$PLAIN")
]
const NO_PASSWORD = "postgres://keeper@localhost:$PORT/postgres"
const CERTIFIED = "postgres://certified@localhost:$PORT/postgres"
const CA = "sslrootcert=$DIR/ca.crt"
const [TLS, PLAINTEXT] = ["keeper TLSv1.3", "keeper plaintext"]

test.each([
  [NAMED, TLS],
  [NO_TLS, PLAINTEXT],
  [`${NAMED}?sslmode=disable`, PLAINTEXT],
  [`${NAMED}?sslmode=allow`, PLAINTEXT],
  [`${as("encrypted")}?sslmode=allow`, "encrypted TLSv1.3"],
  [`${as("bare")}?sslmode=prefer`, "bare plaintext"],
  [`${NAMED}?sslmode=require&${CA}`, TLS],
  [`${NAMED}?ssl=true&${CA}`, TLS],
  [`${UNNAMED}?sslmode=verify-ca&${CA}`, TLS],
  [`${NAMED}?sslmode=verify-full&${CA}&sslcrl=$DIR/empty.crl`, TLS],
  [`${NAMED}?sslmode=verify-full&${CA}&hostaddr=127.0.0.1`, TLS],
  [`PGSSLMODE=verify-full PGSSLROOTCERT=$DIR/ca.crt ${NAMED}`, TLS],
  [`PGSSLMODE=require ${NAMED}?sslmode=disable`, PLAINTEXT],
  [`${NAMED}?ssl_max_protocol_version=TLSv1.2&channel_binding=prefer`, "keeper TLSv1.2"],
  [`${CERTIFIED}?sslcert=$DIR/client.crt&sslkey=$DIR/client.key`, "certified TLSv1.3"],
  [
    `PGSSLCERT=$DIR/client.crt PGSSLKEY=$DIR/locked.key ${CERTIFIED}?sslpassword=phrase`,
    "certified TLSv1.3"
  ],
  [`PGPASSWORD=$PASSWORD ${NO_PASSWORD}`, TLS],
  [`PGPASSWORD=wrong ${NAMED}`, TLS],
  [`PGPASSFILE=$DIR/passwords ${NO_PASSWORD}`, TLS],
  [`${NO_PASSWORD}?password=$SECRET`, TLS],
  [
    "PGHOST=localhost PGPORT=$PORT PGUSER=keeper PGDATABASE=postgres PGPASSWORD=$PASSWORD postgresql://",
    TLS
  ],
  [
    "PGSERVICEFILE=$DIR/services PGSSLMODE=require postgres://?service=rooms&password=$SECRET",
    PLAINTEXT
  ],
  ["postgres://keeper:$SECRET@/postgres?host=$DIR&port=$PORT", PLAINTEXT],
  [`${as("keeper", "127.0.0.1:$CLOSED,localhost:$PORT")}?target_session_attrs=read-write`, TLS],
  [`${NAMED}?options=-c%20work_mem%3D5MB&connect_timeout=30&keepalives=1`, `${TLS} 5MB`],
  [`PGOPTIONS=-cwork_mem=6MB ${NAMED}`, `${TLS} 6MB`]
])("as with psql, %s gives %s", async (line, session) => {
  const url = urlIn(line)
  expect({ ours: await ours(url), psql: psql(url) }).toEqual({ ours: session, psql: session })
})

test.each([
  [`${NO_TLS}?sslmode=require`, /does not support TLS/],
  [`${NO_TLS}?ssl=true`, /does not support TLS/],
  [`${NO_TLS}?sslmode=disable&ssl=true`, /does not support TLS/],
  [`${NO_TLS}?sslmode=no-verify`, /does not support TLS/],
  [`PGSSLMODE=require ${NO_TLS}`, /does not support TLS/],
  [`PGREQUIRESSL=1 ${NO_TLS}`, /does not support TLS/],
  [`${as("bare")}?sslmode=require&${CA}`, /no pg_hba.conf entry/],
  [`${as("encrypted")}?sslmode=disable`, /no encryption.\n.*sslmode/],
  [`${NAMED}?sslmode=verify-full`, /certificate.*\n.*sslrootcert/],
  [`${NAMED}?sslmode=verify-ca&sslrootcert=$DIR/other.crt`, /certificate.*\n.*sslrootcert/],
  [`${UNNAMED}?sslmode=verify-full&${CA}`, /does not match.*\n.*verify-ca/],
  [`${NAMED}?sslmode=verify-full&${CA}&sslcrl=$DIR/revoked.crl`, /revoked/],
  [`${NAMED}?sslmode=verify-ca&sslrootcert=$DIR/missing`, /sslrootcert file .* cannot be read/],
  [`${NAMED}?sslmode=verify-ca&sslrootcert=$DIR/rules`, /holds no CERTIFICATE/],
  [`PGSSLMODE=verify_full ${NAMED}`, /PGSSLMODE.*\nUse one of/],
  [`${NAMED}?sslMode=require`, /"sslMode" is not understood/],
  [`${CERTIFIED}?sslmode=require&${CA}`, /requires a valid client certificate.\n.*sslcert/],
  [`${CERTIFIED}?sslcert=$DIR/client.crt&sslkey=$DIR/other.key`, /TLS files cannot be used/],
  [`${CERTIFIED}?sslcert=$DIR/client.crt&sslkey=$DIR/locked.key&sslpassword=x`, /sslpassword/],
  [
    `${CERTIFIED}?sslmode=require&${CA}&sslcert=$DIR/other.crt&sslkey=$DIR/other.key`,
    /\n.*sslcert/
  ],
  [NO_PASSWORD, /password.*\n.*PGPASSWORD/],
  [`PGPASSFILE=$DIR/shared-passwords ${NO_PASSWORD}`, /others may read it/],
  [`${NAMED}?gssencmode=require`, /gssencmode.* is not supported/],
  [`PGSERVICEFILE=$DIR/services ${NAMED}?service=missing`, /"missing" is not defined/]
])("as with psql, %s is refused", async (line, cause) => {
  const url = urlIn(line)
  expect(await ours(url)).toMatch(cause)
  expect(psql(url)).toBe("refused")
})

test.each([
  [`${NAMED}?sslmode=require`, /^Cannot use.*certificate.*\n.*sslmode=no-verify/],
  [`${UNNAMED}?sslmode=require&${CA}`, /^Cannot use.*\n.*verify-ca.*no-verify/],
  [`${NAMED}?sslrootcert=$DIR/other.crt`, /^Cannot use.*certificate/],
  [`${NAMED}?sslrootcert=system`, /^Cannot use.*certificate/],
  [`${NAMED}?channel_binding=require`, /^Cannot use.*not supported.\n.*verify-full/],
  [`${NAMED}?channel_binding=require&sslmode=no-verify`, /^Cannot use.*not supported/],
  [`${NAMED}?channel_binding=require&sslmode=require&${CA}`, /checked instead.\nkeeper TLS/],
  [`PGREQUIREAUTH=scram-sha-256 ${NAMED}`, /^Cannot use.*PGREQUIREAUTH/],
  [`NODE_TLS_REJECT_UNAUTHORIZED=0 ${NAMED}?sslmode=verify-full`, /^Cannot use.*certificate/],
  [`${UNNAMED}?sslmode=no-verify`, /^keeper TLS/],
  [`${NAMED}?sslmode=no-verify&${CA}`, /sslrootcert is not used.*\nkeeper TLS/],
  [`${NO_TLS}?${CA}`, /sslrootcert is not used.*\nkeeper plaintext/],
  [`${NAMED}?schema=public`, /"schema" is unknown.*\nkeeper TLS/]
])("unlike with psql, %s gives %s", async (line, said) => {
  expect(await ours(urlIn(line))).toMatch(said)
})

test("the files in the user's home are found", async () => {
  mkdirSync(join(home, ".postgresql"))
  const files = {
    "ca.crt": ".postgresql/root.crt",
    "client.crt": ".postgresql/postgresql.crt",
    "client.key": ".postgresql/postgresql.key",
    passwords: ".pgpass"
  }
  for (const [from, to] of Object.entries(files))
    copyFileSync(filled(`$DIR/${from}`), join(home, to))
  for (const [line, session] of [
    [CERTIFIED, "certified TLSv1.3"],
    [NO_PASSWORD, TLS]
  ]) {
    const url = filled(`${line}?sslmode=verify-full`)
    expect([await ours(url), psql(url)]).toEqual([session, session])
  }
})

/** Copies a store to `url`, checks it, and plays on it with a server and then with two nodes. */
const serveEveryWay = async (url: string, direct: string) => {
  expect(await runCli(["copy", oldFile(), url])).toMatchObject({ code: 0, stderr: "" })
  expect(await runCli(["check", "counter", "--store", url])).toMatchObject({ code: 0 })
  const increment = async ({ httpPort }) => (await httpClient(httpPort).post("/increment")).body
  const server = await startServer({ store: url })
  expect(await increment(server)).toEqual({ count: 42 })
  await expect(startServer({ store: url })).rejects.toThrow(/another server is using it/)
  await server.stop()

  const options = { machines: ["counter"] }
  const nodes = await Promise.all([startNode(url, options), startNode(url, options)])
  await settled(direct, 2)
  expect([await increment(nodes[0]), await increment(nodes[1])]).toEqual([
    { count: 43 },
    { count: 44 }
  ])
  expect([server, ...nodes].flatMap(({ logs }) => logs).join()).not.toMatch(/hung rules/)
  await Promise.all(nodes.map((node) => node.stop()))
}

const certifiedAt = (direct: string) =>
  urlIn(
    "PGSSLMODE=verify-full PGSSLROOTCERT=$DIR/ca.crt PGSSLCERT=$DIR/client.crt PGSSLKEY=$DIR/client.key " +
      `postgres://certified@localhost:$PORT${new URL(direct).pathname}`
  )

test("copy, check, a server and a cluster all present the client's certificate", async () => {
  const direct = await postgres.newDatabase()
  await serveEveryWay(certifiedAt(direct), direct)
})

test("so does the watchdog's thread", async () => {
  const direct = await postgres.newDatabase()
  const node = await stuckProject(certifiedAt(direct)).start(
    "--cluster",
    `127.0.0.1:${await freePort()}`,
    "--rule-timeout",
    "60"
  )
  await node.send("work", { ms: 3000 })
  // Only the thread creates this table.
  await expect.poll(() => runSql(direct, "SELECT * FROM roomkeeper_hangs"), patiently).toEqual([])
})

test("a large value crosses TLS whole, and a session that the server ends says why", async () => {
  const text = "0123456789".repeat(1_000_000)
  const [rows, error] = await Effect.gen(function* () {
    const connection = yield* connect(yield* reachDatabase(filled(NAMED)))
    const end = connection.query("SELECT pg_terminate_backend(pg_backend_pid())")
    return [
      yield* connection.queryValues("SELECT $1::text", [text]),
      yield* Effect.flip(end)
    ] as const
  }).pipe(Effect.scoped, Effect.runPromise)
  expect(rows[0][0] === text).toBe(true)
  expect(error.reason.cause).toMatchObject({ code: "57P01" })
})

test("all of them work through PgBouncer's session pooling, with their settings", async () => {
  const direct = await plain.newDatabase()
  const url = await throughPgBouncer(direct, "pool_mode = session")
  await serveEveryWay(url, direct)

  await runSql(
    direct,
    `ALTER DATABASE ${new URL(direct).pathname.slice(1)} SET synchronous_commit = off`,
    "ALTER TABLE roomkeeper_records ADD synced TEXT",
    "ALTER TABLE roomkeeper_records ALTER synced SET DEFAULT current_setting('synchronous_commit')"
  )
  const server = await startServer({ store: await throughPgBouncer(direct, "pool_mode = session") })
  await httpClient(server.httpPort).post("/increment")
  const synced = "SELECT DISTINCT synced FROM roomkeeper_records WHERE synced IS NOT NULL"
  expect(await runSql(direct, synced)).toEqual([["on"]])
})

test.each([
  ["pool_mode = transaction"],
  ["pool_mode = transaction", "server_round_robin = 1"],
  ["pool_mode = statement"]
])("PgBouncer with %s is refused before anything is written (%#)", async (...settings) => {
  const direct = await plain.newDatabase()
  const store = await throughPgBouncer(direct, ...settings)
  // The pool then holds several sessions.
  await Promise.all([1, 2, 3].map(() => runSql(store, "SELECT pg_sleep(0.1)::text")))
  const refusal = /transaction or statement pooling.*\nSet pool_mode = session/
  await expect(startServer({ store })).rejects.toThrow(refusal)
  await expect(startNode(store)).rejects.toThrow(refusal)
  expect(await runSql(direct, "SELECT to_regclass('roomkeeper_store') IS NULL")).toEqual([[true]])
})
