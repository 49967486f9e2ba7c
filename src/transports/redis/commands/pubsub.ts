/** Publishing and subscribing. Messages go only through `Channels`, so they reach every node. */
import { Effect } from "effect"
import type { Words } from "../../../machines/keyspace/arguments.ts"
import { Glob } from "../../../machines/keyspace/glob.ts"
import { Refusal, type Reply } from "../../../machines/keyspace/reply.ts"
import {
  batched,
  type Command,
  type Commands,
  immediate,
  refusing,
  type Run,
  tooManyArguments,
  waiting
} from "../command.ts"
import { ROOM_PREFIX } from "../hub.ts"
import type { Peer } from "../peer.ts"
import type { Kind } from "../subscriptions.ts"

/** Every pattern is tried on every published channel's name. */
const LONGEST_CHANNEL = 64 * 1024

const whyUnpublishable = (channel: string): Refusal | undefined => {
  if (channel.length > LONGEST_CHANNEL) return new Refusal("a channel may take 64 KiB at most")
  if (!channel.startsWith(ROOM_PREFIX)) return undefined
  return new Refusal(`only rooms publish to channels that begin with '${ROOM_PREFIX}'`)
}

const publish: Run = ({ shared }, requests) => {
  const messages = requests.map(([, channel = "", payload = ""]) => ({ channel, payload }))
  const refusals = messages.map(({ channel }) => whyUnpublishable(channel))
  const allowed = messages.filter((_, at) => refusals[at] === undefined)
  return Effect.map(shared.channels.publish(allowed), (counts) => {
    let next = 0
    return refusals.map((refusal) => refusal?.reply ?? counts[next++]!)
  })
}

/** Each name gets its own reply, so a long list waits for the client to read. */
const forEachName = <E>(
  peer: Peer,
  names: Iterable<string>,
  handle: (name: string) => Effect.Effect<void, E>
): Effect.Effect<undefined, E> =>
  Effect.as(
    Effect.forEach(names, (name) => Effect.flatMap(handle(name), () => peer.mayContinue()), {
      discard: true
    }),
    undefined
  )

const subscribe = (kind: Kind): Command =>
  waiting(-2, ["pubsub", "no_multi", "subscribed"], (peer, words) =>
    forEachName(peer, words.slice(1), (name) => refusing(() => peer.subscriptions.add(kind, name)))
  )

const unsubscribe = (kind: Kind, word: string): Command =>
  waiting(-1, ["pubsub", "no_multi", "subscribed"], (peer, words) => {
    const { subscriptions, output } = peer
    const confirm = (name: string | null) => output.push([word, name, subscriptions.count])
    const names = words.length > 1 ? words.slice(1) : [...subscriptions[kind].keys()]
    if (names.length === 0) confirm(null)
    return forEachName(peer, names, (name) =>
      Effect.map(subscriptions.remove(kind, name), () => confirm(name))
    )
  })

const listChannels = ({ shared }: Peer, words: Words): Reply => {
  if (words.length > 3) throw tooManyArguments(words)
  const glob = new Glob(words[2] ?? "*")
  return [...shared.hub.channels.keys()].filter((channel) => glob.matches(channel))
}

export const pubsubCommands: Commands = {
  publish: batched(3, ["pubsub"], publish),
  subscribe: subscribe("channels"),
  psubscribe: subscribe("patterns"),
  unsubscribe: unsubscribe("channels", "unsubscribe"),
  punsubscribe: unsubscribe("patterns", "punsubscribe"),
  "pubsub|channels": immediate(-2, ["pubsub"], listChannels),
  "pubsub|numpat": immediate(2, ["pubsub"], ({ shared }) => shared.hub.patterns.size),
  "pubsub|numsub": waiting(-2, ["pubsub"], ({ shared }, words) => {
    const names = words.slice(2)
    const counted = shared.channels.publish(names.map((channel) => ({ channel, payload: null })))
    return Effect.map(counted, (counts) => names.flatMap((name, at) => [name, counts[at]!]))
  })
}
