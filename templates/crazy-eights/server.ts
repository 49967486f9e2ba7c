/** The production server: the built page and the rooms, on one port. */
import { randomUUID } from "node:crypto"
import { existsSync } from "node:fs"
import { serve } from "roomkeeper"
import leaderboard from "./src/leaderboard.ts"
import rules from "./src/rules.ts"

if (existsSync(".env")) process.loadEnvFile()
const { HOST, PORT, DATABASE_URL, ROOMKEEPER_TOKEN } = process.env

const server = await serve({
  machines: [rules, leaderboard],
  static: "dist",
  store: DATABASE_URL || "roomkeeper.db",
  host: HOST || "0.0.0.0",
  httpPort: Number(PORT || 3000),
  port: "off",
  redisPort: "off",
  // The operator sees every hand. Unless you choose the token, nobody knows it.
  token: ROOMKEEPER_TOKEN || randomUUID()
})

for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => server.close())
console.log(`The game is ready: http://localhost:${server.addresses.http?.port}`)
