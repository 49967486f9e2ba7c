/** The commands with which clients and tools learn about the server. */
import { Clock, Effect } from "effect"
import { limits } from "../../../domain/limits.ts"
import { keyword, type Words } from "../../../machines/keyspace/arguments.ts"
import { Glob } from "../../../machines/keyspace/glob.ts"
import { OK, Refusal, type Reply } from "../../../machines/keyspace/reply.ts"
import { version } from "../../../version.ts"
import { type Commands, immediate, tooManyArguments, waiting } from "../command.ts"
import { bytesIn } from "../database.ts"
import type { Peer } from "../peer.ts"
import { REDIS_VERSION } from "./connection.ts"

const EVERY_SECTION = ["all", "default", "everything"]
const MOST_PATTERN_BYTES = 1024

/** A server with no keyspace, or whose store is down, still answers: clients wait for `INFO`. */
const info = Effect.fnUntraced(function* ({ shared }: Peer, words: Words) {
  const { database, hub, peers } = shared
  const { keys, expiring, bytes } = yield* Effect.orElseSucceed(database.totals, () => ({
    keys: 0,
    expiring: 0,
    bytes: 0
  }))
  const sections = {
    Server: {
      redis_version: REDIS_VERSION,
      roomkeeper_version: version,
      redis_mode: "standalone",
      process_id: process.pid,
      uptime_in_seconds: Math.floor(process.uptime())
    },
    Clients: { connected_clients: peers.size, blocked_clients: 0 },
    Memory: { used_memory: bytes, maxmemory: database.maxBytes, maxmemory_policy: "noeviction" },
    Persistence: { loading: 0 },
    Stats: { pubsub_channels: hub.channels.size, pubsub_patterns: hub.patterns.size },
    Replication: { role: "master", connected_slaves: 0 },
    Cluster: { cluster_enabled: 0 },
    Keyspace: keys === 0 ? {} : { db0: `keys=${keys},expires=${expiring},avg_ttl=0` }
  }
  const asked = new Set(words.slice(1).map(keyword))
  const wantsAll = asked.size === 0 || EVERY_SECTION.some((name) => asked.has(name))
  const texts = Object.entries(sections)
    .filter(([title]) => wantsAll || asked.has(keyword(title)))
    .map(([title, facts]) => {
      const lines = Object.entries(facts).map(([name, value]) => `${name}:${value}\r\n`)
      return `# ${title}\r\n${lines.join("")}`
    })
  return { verbatim: texts.join("\r\n") }
})

const configGet = ({ shared }: Peer, words: Words): Reply => {
  if (words.length + bytesIn(words) > MOST_PATTERN_BYTES) {
    throw new Refusal("too many parameters; ask for * instead")
  }
  const settings = {
    appendfsync: "always",
    appendonly: "yes",
    databases: "1",
    maxmemory: String(shared.database.maxBytes),
    "maxmemory-policy": "noeviction",
    "notify-keyspace-events": "",
    "proto-max-bulk-len": String(limits.redisRequestBytes),
    save: "",
    timeout: "0"
  }
  const globs = words.slice(2).map((pattern) => new Glob(keyword(pattern)))
  const found = Object.entries(settings).filter(([name]) =>
    globs.some((glob) => glob.matches(name))
  )
  return { kind: "map", items: found.flat() }
}

/** By the clock that deadlines follow. */
const time = Effect.map(Clock.currentTimeMillis, (millis) =>
  [millis / 1000, (millis % 1000) * 1000].map((part) => String(Math.floor(part)))
)

export const serverCommands: Commands = {
  time: waiting(1, [], () => time),
  info: waiting(-1, [], info),
  "config|get": immediate(-3, [], configGet),
  "function|flush": immediate(-2, [], (_, words) => {
    if (words.length > 3) throw tooManyArguments(words)
    if (!["sync", "async"].includes(keyword(words[2] ?? "sync"))) {
      throw new Refusal("FUNCTION FLUSH only supports SYNC|ASYNC option")
    }
    return OK
  })
}
