/**
 * How two nodes prove to each other that they share a secret, before anything else is read:
 *
 * 1. The listener sends a random challenge.
 * 2. The caller sends its own, and a proof for each of its secrets.
 * 3. The listener sends a proof for the secret that they share, or zeros, and hangs up.
 *
 * The caller goes first, so that a stranger gets no proof to guess the secret from. A proof names
 * the listener, so whoever takes over one node's address cannot pass it on to another.
 */
import { createHmac, randomBytes, timingSafeEqual } from "node:crypto"
import type { Socket } from "node:net"
import { Data, Effect } from "effect"
import { type Bound, formatBound } from "../address.ts"
import { timings } from "./timings.ts"

/** The length of a challenge and of a proof. */
const BYTES = 32

/** A node that is changing its secret has two, and any other has the same one twice. */
export type Secrets = readonly [string, string]

/** Stands for having no secret, so that one can be introduced as it can be changed. */
export const NO_SECRET = "none"

export const secretsIn = (option: string = NO_SECRET): Secrets => {
  const [first = "", second = first] = option.split(",").map((secret) => secret.trim())
  return [first, second]
}

export class WrongSecret extends Data.TaggedError("WrongSecret") {}

/** The other end hung up, or took too long. */
export class NoProof extends Data.TaggedError("NoProof") {}

export type Handshake = (
  socket: Socket,
  listener: Bound,
  secrets: Secrets
) => Effect.Effect<void, WrongSecret | NoProof>

/** What follows stays in the socket, which stops reading when its small buffer is full. */
const read = (socket: Socket, length: number) =>
  Effect.suspend(() => {
    let look = (): void => {}
    return Effect.callback<Buffer, NoProof>((resume) => {
      look = () => {
        const bytes: Buffer | null = socket.read(length)
        if (bytes?.length === length) resume(Effect.succeed(bytes))
        else if (bytes !== null || socket.destroyed) resume(Effect.fail(new NoProof()))
      }
      socket.on("readable", look).on("close", look)
      look()
    }).pipe(Effect.ensuring(Effect.sync(() => socket.off("readable", look).off("close", look))))
  })

const inTime = Effect.timeoutOrElse({
  duration: timings.silenceMs,
  orElse: () => Effect.fail(new NoProof())
})

const prover =
  (listener: Bound, challenges: ReadonlyArray<Buffer>) =>
  (role: "caller" | "listener", secret: string): Buffer =>
    createHmac("sha256", secret)
      .update(Buffer.concat(challenges))
      .update(`roomkeeper ${role} ${formatBound(listener)}`)
      .digest()

export const proveAsCaller: Handshake = Effect.fnUntraced(function* (socket, listener, secrets) {
  const challenge = randomBytes(BYTES)
  const prove = prover(listener, [yield* read(socket, BYTES), challenge])
  socket.write(Buffer.concat([challenge, ...secrets.map((secret) => prove("caller", secret))]))
  const proof = yield* read(socket, BYTES)
  if (!secrets.some((secret) => timingSafeEqual(proof, prove("listener", secret)))) {
    return yield* new WrongSecret()
  }
}, inTime)

export const proveAsListener: Handshake = Effect.fnUntraced(function* (socket, listener, secrets) {
  const challenge = randomBytes(BYTES)
  socket.write(challenge)
  const prove = prover(listener, [challenge, yield* read(socket, BYTES)])
  const proofs = [yield* read(socket, BYTES), yield* read(socket, BYTES)]
  const shared = secrets.find((secret) =>
    proofs.some((proof) => timingSafeEqual(proof, prove("caller", secret)))
  )
  socket.write(shared === undefined ? Buffer.alloc(BYTES) : prove("listener", shared))
  if (shared === undefined) return yield* new WrongSecret()
}, inTime)
