/** The commands about the connection itself. */
import { Effect } from "effect"
import {
  checkDatabase,
  keyword,
  parseInt64,
  quoted,
  type Words
} from "../../../machines/keyspace/arguments.ts"
import {
  OK,
  Refusal,
  type Reply,
  syntaxError,
  wrongArity
} from "../../../machines/keyspace/reply.ts"
import { type Commands, immediate, waiting } from "../command.ts"
import type { Peer } from "../peer.ts"
import { toText } from "../resp/encode.ts"

/** The Redis release whose replies these are. Clients choose their features by it. */
export const REDIS_VERSION = "7.0.15"

const LONGEST_NAME = 1024

/** With no token set nobody can sign in, and the reply says why. */
export const notSignedIn = (peer: Peer, usual = "Authentication required."): Refusal =>
  new Refusal(peer.shared.hasToken ? usual : peer.whyRefused(undefined)!.message, "NOAUTH")

const signIn = (peer: Peer, user: string, token: string): void => {
  if (!peer.shared.hasToken && !peer.isOperator) throw notSignedIn(peer)
  const refusal = peer.whyRefused(toText(token))
  if (refusal?._tag === "RateLimited") throw new Refusal(refusal.message)
  if (refusal !== undefined || user !== "default") {
    throw new Refusal("invalid username-password pair or user is disabled.", "WRONGPASS")
  }
  peer.isOperator = true
}

const auth = (peer: Peer, words: Words): Reply => {
  if (words.length > 3) throw syntaxError()
  if (words.length === 2 && peer.isOperator && !peer.shared.hasToken) {
    throw new Refusal(
      "AUTH <password> called without any password configured for the default user. " +
        "Are you sure your configuration is correct?"
    )
  }
  signIn(peer, words.length === 3 ? words[1]! : "default", words.at(-1)!)
  return OK
}

const checkLabel = (what: string, label: string): string => {
  if (label.length > LONGEST_NAME) throw new Refusal(`${what} cannot be longer than 1024 bytes.`)
  if (/[^!-~]/.test(label)) {
    throw new Refusal(`${what} cannot contain spaces, newlines or special characters.`)
  }
  return label
}

const setName = (peer: Peer, name: string): Reply => {
  peer.name = checkLabel("Client names", name) || null
  return OK
}

const hello = (peer: Peer, words: Words): Reply => {
  const asked = words[1] ?? String(peer.output.version)
  const version = Number(parseInt64(asked, "Protocol version is not an integer or out of range"))
  if (version !== 2 && version !== 3) throw new Refusal("unsupported protocol version", "NOPROTO")
  let name: string | undefined
  for (let at = 2; at < words.length; at++) {
    const [option, more] = [keyword(words[at]), words.length - 1 - at]
    if (option === "auth" && more >= 2) signIn(peer, words[++at]!, words[++at]!)
    else if (option === "setname" && more >= 1) name = words[++at]
    else throw new Refusal(`Syntax error in HELLO option '${quoted(words[at])}'`)
  }
  if (!peer.isOperator) {
    throw notSignedIn(
      peer,
      "HELLO must be called with the client already authenticated, otherwise the HELLO AUTH " +
        "<user> <pass> option can be used to authenticate the client and select the RESP " +
        "protocol version at the same time"
    )
  }
  if (name !== undefined) setName(peer, name)
  peer.output.version = version
  const facts = {
    server: "redis",
    version: REDIS_VERSION,
    proto: version,
    id: peer.id,
    mode: "standalone",
    role: "master",
    modules: []
  }
  return { kind: "map", items: Object.entries(facts).flat() }
}

export const connectionCommands: Commands = {
  ping: immediate(-1, ["subscribed"], (peer, words) => {
    if (words.length > 2) throw wrongArity("ping")
    return peer.isOnlySubscriber ? ["pong", words[1] ?? ""] : (words[1] ?? { status: "PONG" })
  }),
  echo: immediate(2, [], (_, words) => words[1]!),
  hello: immediate(-1, ["no_auth"], hello),
  auth: immediate(-2, ["no_auth"], auth),
  select: immediate(2, [], (_, words) => {
    checkDatabase(words[1])
    return OK
  }),
  quit: immediate(-1, ["no_auth", "no_queue", "subscribed"], (peer) => {
    peer.connection.stop()
    return OK
  }),
  reset: waiting(1, ["no_auth", "no_queue", "subscribed"], (peer) =>
    Effect.as(peer.reset(), { status: "RESET" })
  ),
  "client|id": immediate(2, [], (peer) => peer.id),
  "client|getname": immediate(2, [], (peer) => peer.name),
  "client|setname": immediate(3, [], (peer, words) => setName(peer, words[2]!)),
  "client|setinfo": immediate(4, [], (_, [, , fact, value = ""]) => {
    if (keyword(fact) !== "lib-name" && keyword(fact) !== "lib-ver") {
      throw new Refusal(`Unrecognized option '${quoted(fact)}'`)
    }
    checkLabel(fact!, value)
    return OK
  })
}
