import { createServer } from "node:http"
import { Effect, Layer, ManagedRuntime } from "effect"
import { TestClock } from "effect/testing"
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose"
import { Machine, Schema, serve } from "roomkeeper"
import { describe, expect, it, onTestFinished } from "vitest"
import { Access } from "../../src/services/access.ts"
import { layerSettings } from "../../src/services/settings.ts"
import { layerLogging } from "../../src/services/telemetry/logging.ts"
import { clientOf, upTo, urlOf } from "../client/rooms.ts"
import { listening } from "../support/attached.ts"
import { httpClient, startHttp } from "../support/http.ts"
import { startProcess } from "../support/process.ts"
import { openWebSocket } from "../support/websocket.ts"

const club = Machine.define({
  name: "club",
  seats: 9,
  spectators: "signed-in",
  state: Schema.Int,
  init: () => 0,
  commands: (command) => ({ who: command((_state, _input, { user }) => ({ reply: user })) }),
  view: (state) => state
})

const claims = { sub: "ada", iss: "https://id.example.com", aud: "game", exp: 4e9 }
const expected = { jwtIssuer: claims.iss, jwtAudience: claims.aud }
const jwtSecret = "a secret of more than thirty-two bytes"

const signWith = (secret: string, more = {}, alg = "HS256") =>
  new SignJWT({ ...claims, ...more }).setProtectedHeader({ alg }).sign(Buffer.from(secret))

const makeKey = async (kid?: string, alg = "ES256") => {
  const { publicKey, privateKey } = await generateKeyPair(alg)
  return {
    jwk: { ...(await exportJWK(publicKey)), kid },
    sign: (more = {}) =>
      new SignJWT({ ...claims, ...more }).setProtectedHeader({ alg, kid }).sign(privateKey)
  }
}

const startKeyServer = async (...keys) => {
  const state = { keys, fetches: 0, fault: undefined }
  const server = createServer((_request, response) => {
    state.fetches++
    if (state.fault) return state.fault(response)
    response.end(JSON.stringify({ keys: state.keys.map(({ jwk }) => jwk) }))
  })
  const port = await listening(server.listen(0, "127.0.0.1"))
  return { state, options: { ...expected, jwksUrl: `http://127.0.0.1:${port}/keys?key=hidden` } }
}

/** Sign-in alone, on a clock that the test moves. It gives the user, or the error. */
const startAccess = (options) => {
  const runtime = ManagedRuntime.make(
    Layer.provideMerge(Access.layer, [
      layerSettings(options),
      layerLogging("none", "json"),
      TestClock.layer()
    ])
  )
  onTestFinished(() => runtime.dispose())
  const identify = async (credential) =>
    runtime.runPromise(
      Effect.catch(
        (await runtime.runPromise(Access)).identify({ credential: await credential }),
        ({ _tag, message }) => Effect.succeed(`${_tag}: ${message}`)
      )
    )
  return { identify, advance: (by) => runtime.runPromise(TestClock.adjust(by)) }
}

it.each(["a secret", "published keys"])("checks each claim of a token, with %s", async (kind) => {
  const key = await makeKey("a", "RS256")
  const isSecret = kind === "a secret"
  const sign = (more = {}) => (isSecret ? signWith(jwtSecret, more) : key.sign(more))
  const options = isSecret ? { ...expected, jwtSecret } : (await startKeyServer(key)).options
  const { identify, advance } = startAccess(options)
  expect(await identify(sign({ exp: 60, aud: ["other", "game"] }))).toBe("ada")
  await advance("60 seconds")
  expect(await identify(sign({ nbf: 65 }))).toBe("ada")
  const forged = isSecret ? signWith("another") : (await makeKey("a", "RS256")).sign()
  for (const [token, reason] of [
    ...[1, 60].map((exp) => [sign({ exp }), "has expired"]),
    [sign({ exp: undefined }), 'no "exp"'],
    [sign({ nbf: 66 }), 'wrong "nbf"'],
    [sign({ iss: "another" }), 'wrong "iss"'],
    [sign({ aud: "another" }), 'wrong "aud"'],
    [sign({ aud: undefined }), 'no "aud"'],
    ...[undefined, "", 7].map((sub) => [sign({ sub }), '"sub"']),
    [forged, "not signed by a known key"],
    [new UnsecuredJWT(claims).encode(), "wrong algorithm"],
    [isSecret ? key.sign() : signWith(JSON.stringify(key.jwk)), "wrong algorithm"],
    ["a.b.c", "not a JWT"],
    [undefined, "Sign in"]
  ]) {
    expect(await identify(token)).toMatch(new RegExp(`^Unauthenticated: .*${reason}`))
  }
})

it.each([
  ["named", "old", "new"],
  ["unnamed", undefined, undefined]
])("follows the rotation of %s keys", async (_kind, ...kids) => {
  const [old, next] = await Promise.all(kids.map((kid) => makeKey(kid)))
  const { state, options } = await startKeyServer(old)
  const { identify, advance } = startAccess(options)
  expect(await Promise.all(upTo(20).map(() => identify(old.sign())))).toEqual(Array(20).fill("ada"))
  expect(state.fetches).toBe(1)

  state.keys = [old, next]
  const early = identify(next.sign())
  await advance("1 second")
  expect([await early, await identify(old.sign()), state.fetches]).toEqual(["ada", "ada", 2])

  state.keys = [next]
  await advance("10 minutes")
  expect(await identify(old.sign())).toMatch("not signed by a known key")
  expect([await identify(next.sign()), state.fetches]).toEqual(["ada", 3])
})

it("fetches at most once a second, however many unknown keys are named", async () => {
  const [known, unknown] = [await makeKey("a"), await makeKey("b")]
  const { state, options } = await startKeyServer(known)
  const { identify, advance } = startAccess(options)
  await identify(known.sign())
  const token = await unknown.sign()
  const refusals = Promise.all(upTo(50).map(() => identify(token)))
  expect([await identify(known.sign()), state.fetches]).toEqual(["ada", 1])
  await advance("1 second")
  for (const refusal of await refusals) expect(refusal).toMatch("Unauthenticated")
  expect(state.fetches).toBe(2)
})

it.each([
  ["hangs up", (response) => response.destroy()],
  ["gives 500", (response) => response.writeHead(500).end()],
  ["gives a page", (response) => response.end("<html>")],
  ["gives other JSON", (response) => response.end("{}")]
])("refuses nobody while the key server %s, and goes on with the keys it has", async (_, fault) => {
  const [old, next] = [await makeKey("old"), await makeKey("new", "EdDSA")]
  const { state, options } = await startKeyServer(old)
  const { identify, advance } = startAccess(options)
  await identify(old.sign())
  Object.assign(state, { fault, keys: [old, next] })
  await advance("1 second")
  expect(await identify(next.sign())).toMatch("Unavailable")
  expect(await identify(old.sign())).toBe("ada")
  await advance("10 minutes")
  expect(await identify(old.sign())).toMatch("Unavailable")
  state.fault = undefined
  await advance("1 second")
  expect(await identify(next.sign())).toBe("ada")
})

describe.each(["actor", "cas"] as const)("on the %s engine", (engine) => {
  it("gives a retryable error on each transport while the keys are away, and then the seat", async () => {
    const key = await makeKey("a")
    const { state, options } = await startKeyServer(key)
    state.fault = (response) => response.destroy()
    const server = await startHttp({ machines: [club], engine, ...options })
    const token = await key.sign()
    const overWebSocket = async (type: string) =>
      (await openWebSocket(server.httpPort)).ask({ type, machine: "club", room: "a", auth: token })
    const clientWith = (more) => clientOf(club, urlOf(server), { auth: token, ...more })

    const patient = clientWith({ timeoutMs: 100_000 }).join()
    const failures = await Promise.all([
      ...["/join/club", "/rooms/club"].map(
        async (path) => (await server.post(path, {}, { token })).body
      ),
      ...["/rooms/club/a", "/rooms/club/a/events"].map(
        async (path) => (await server.get(path, { token })).body
      ),
      overWebSocket("join"),
      overWebSocket("watch"),
      clientWith({ timeoutMs: 1500 })
        .create()
        .catch((error) => error)
    ])
    for (const failure of failures)
      expect(failure).toMatchObject({ code: "Unavailable", retryable: true })
    state.fault = undefined
    const room = await patient
    expect(await room.send("who")).toMatchObject({ reply: "ada" })
    expect((await server.get(`/rooms/club/${room.id}`, { token })).status).toBe(200)
    expect((await server.get(`/rooms/club/${room.id}`)).body.code).toBe("NoSpectators")
    await expect(clientWith({ auth: await key.sign({ exp: 1 }) }).join()).rejects.toMatchObject({
      code: "Unauthenticated",
      retryable: false
    })
    expect(server.logs.filter((line) => line.includes("cannot be fetched"))).toHaveLength(1)
    expect(server.logs.join()).not.toContain("hidden")
  })
})

it("takes flags and the environment, and logs neither the secret nor a token", async () => {
  const secret = "short-and-secret"
  const env = { ROOMKEEPER_JWT_SECRET: secret, ROOMKEEPER_JWT_ISSUER: claims.iss }
  const server = await startProcess(["--jwt-audience", "game", "--log-level", "debug"], { env })
  const { post, heard } = httpClient(server.httpPort)
  const tokens = await Promise.all(
    [{}, { iss: "a" }, { aud: "a" }].map((more) => signWith(secret, more))
  )
  const answers = await Promise.all(tokens.map((token) => post("/join/guess", {}, { token })))
  expect(answers.map(({ status }) => status)).toEqual([200, 401, 401])
  await server.kill("SIGTERM")
  expect(server.output.stderr).toContain("under 32 bytes")
  for (const hidden of [secret, ...tokens])
    expect(JSON.stringify([server.output, heard])).not.toContain(hidden)
})

const jwksUrl = "http://127.0.0.1:1/keys"

it.each([
  [{ jwksUrl, jwtIssuer: "a" }, "needs --jwt-issuer and --jwt-audience"],
  [{ jwksUrl, jwtAudience: "a" }, "needs --jwt-issuer and --jwt-audience"],
  [{ ...expected, jwksUrl: "keys.json" }, "an https:// or http:// URL"],
  [{ ...expected, jwksUrl: "http://a:b@127.0.0.1/" }, "no user or password"],
  [{ ...expected, jwksUrl, jwtSecret }, "only one way"],
  [{ jwtSecret, authenticate: () => "ada" }, "only one way"],
  [{ jwtSecret: "" }, "not empty"],
  [expected, "check nothing alone"]
])("says what is wrong with bad options (%#)", async (options, message) => {
  await expect(serve({ store: "memory", ...options })).rejects.toThrow(message)
})

it("a client's auth function is asked for a fresh token each time, and again after it throws", async () => {
  const url = urlOf(await startHttp({ machines: [club], jwtSecret }))
  const users = ["creator", new Error("Offline"), "player", "watcher"]
  const auth = async () => {
    const sub = users.shift()
    if (sub instanceof Error) throw sub
    return signWith(jwtSecret, { sub })
  }
  const client = clientOf(club, url, { auth })
  const id = await client.create()
  expect(await (await client.join(id)).send("who")).toMatchObject({ reply: "player" })
  expect((await client.watch(id)).getSnapshot().status).toBe("connected")
  expect(users).toEqual([])

  const hanging = clientOf(club, url, { auth: () => new Promise(() => {}), timeoutMs: 20 })
  await expect(hanging.create()).rejects.toMatchObject({ code: "Unavailable" })
  await expect(hanging.join()).rejects.toMatchObject({ code: "Unavailable" })
})
