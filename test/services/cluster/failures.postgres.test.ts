import { setTimeout } from "node:timers/promises"
import { createClient } from "roomkeeper/client"
import { checkLinearizable, type Model, type Operation } from "roomkeeper/testing"
import { expect, onTestFinished, test } from "vitest"
import { patiently, settled, spawnNode, startNode } from "../../support/cluster.ts"
import { httpClient, viewsIn } from "../../support/http.ts"
import { runSql, usePostgres } from "../../support/postgres.ts"
import type tally from "./tally.ts"

const postgres = usePostgres()

/** Enough rooms for every node to own some, which `ownsRooms` checks. */
const ids = Array.from({ length: 18 }, (_, at) => `room${at}`)

type Http = ReturnType<typeof httpClient>

const withHttp = <Node extends { httpPort: number }>(node: Node) => ({
  ...node,
  ...httpClient(node.httpPort, 1000)
})

/** Only a node that gets signals needs a process of its own, which is slow to start. */
const startCluster = async <
  Others extends { httpPort: number },
  Third extends { httpPort: number }
>(
  startOthers: (store: string) => Promise<Others>,
  startThird: (store: string) => Promise<Third>
) => {
  const store = await postgres.newDatabase()
  const nodes = await Promise.all([
    startOthers(store).then(withHttp),
    startOthers(store).then(withHttp),
    startThird(store).then(withHttp)
  ])
  await settled(store, 3)

  const rooms = await Promise.all(
    ids.map(async (id) => {
      const path = `/rooms/tally/${id}`
      await nodes[0].post("/rooms/tally", { id })
      const { token } = (await nodes[0].post(`${path}/join`)).body
      const send = (node: Http, name: string, input = {}, key?: string) =>
        node.post(`${path}/commands/${name}`, input, {
          token,
          headers: key === undefined ? {} : { "idempotency-key": key }
        })
      const watch = async (node: Http) => {
        const { all, until } = await node.events(`${path}/events`)
        await until(({ type }) => type === "view")
        return () => [...viewsIn(all).values()]
      }
      return { id, send, watch, read: (node: Http) => node.get(path) }
    })
  )
  return { store, nodes, rooms }
}

const ownsRooms = async (node: Http) =>
  expect((await node.get("/metrics")).text).toMatch(/^roomkeeper_rooms\{machine="tally"\} [1-9]/m)

type Input = { room: string; kind: "add" | "read" }

const counters: Model<number, Input, number> = {
  initial: 0,
  key: ({ room }) => room,
  step: (count, { kind }) =>
    kind === "add" ? { state: count + 1, output: count + 1 } : { state: count, output: count }
}

type Room = Awaited<ReturnType<typeof startCluster>>["rooms"][number]

/** Makes calls, and keeps their history. An add may go with a key, and is then retried. */
const recorder = () => {
  const history: Array<Operation<Input, number>> = []
  let keys = 0
  const call = async (node: Http, room: Room, how: "read" | "add" | "keyed add") => {
    const input: Input = { room: room.id, kind: how === "read" ? "read" : "add" }
    const key = how === "keyed add" ? `key${keys++}` : undefined
    const start = performance.now()
    for (;;) {
      const asked = how === "read" ? room.read(node) : room.send(node, "add", {}, key)
      const { status, body } = await asked
      if (status === 200) {
        const output = how === "read" ? body.view.count : body.reply
        return history.push({ input, start, end: performance.now(), output })
      }
      expect(body).toMatchObject({ retryable: true })
      if (how === "add" && body.code === "OutcomeUnknown") {
        return history.push({ input, start, unknown: true })
      }
    }
  }
  const verdict = () => checkLinearizable(counters, history)
  return { history, call, verdict }
}

/** Repeats each piece of work until `stop`, which gives how often each was done. */
const keepBusy = (works: Array<(round: number) => Promise<unknown>>) => {
  const rounds = works.map(() => 0)
  let isBusy = true
  const done = Promise.all(
    works.map(async (work, at) => {
      for (; isBusy; rounds[at]++) await work(rounds[at])
    })
  )
  const stop = () => ((isBusy = false), done.then(() => rounds))
  onTestFinished(() => void stop().catch(() => {}))
  /** Waits until each has begun and finished this many more rounds. */
  const progress = (more: number) => {
    const from = [...rounds]
    const hasMoved = () => rounds.every((count, at) => count > from[at] + more)
    return Promise.race([expect.poll(hasMoved, patiently).toBe(true), done])
  }
  return { progress, stop }
}

const isRising = (counts: number[]) => counts.every((count, at) => count >= (counts[at - 1] ?? 0))

test("kill -9 under load loses nothing, repeats nothing, and rooms carry on", async () => {
  const { nodes, rooms } = await startCluster(startNode, spawnNode)
  const [a, b, victim] = nodes
  const watchers = await Promise.all(rooms.map((room) => room.watch(a)))
  const { history, call, verdict } = recorder()
  const load = keepBusy(
    rooms.flatMap((room) => [
      (round) => call(a, room, round % 4 === 3 ? "read" : "add"),
      () => call(b, room, "keyed add")
    ])
  )
  await load.progress(4)
  await ownsRooms(victim)
  await Promise.all(rooms.map((room) => room.send(a, "ringIn", { ms: 1000 })))

  await victim.kill("SIGKILL")
  await load.progress(4)
  await load.stop()

  for (const [at, room] of rooms.entries()) {
    await call(b, room, "read")
    const { output: count } = history.at(-1) as { output: number }
    await expect.poll(() => watchers[at]().at(-1), patiently).toMatchObject({ count, rings: 1 })
    expect(isRising(watchers[at]().map((view) => view.count))).toBe(true)
  }
  expect(verdict()).toMatchObject({ verdict: "ok" })
})

test("the timers of a dead node's rooms fire although nobody asks for those rooms", async () => {
  const { store, nodes, rooms } = await startCluster(startNode, spawnNode)
  await Promise.all(rooms.map((room) => room.send(nodes[0], "ringIn", { ms: 3000 })))
  await ownsRooms(nodes[2])
  await nodes[2].kill("SIGKILL")
  const rung = `SELECT count(DISTINCT room)::int FROM roomkeeper_records
    WHERE body ~ 'rings"(,"value")?:1[,}]'`
  await expect.poll(() => runSql(store, rung), patiently).toEqual([[ids.length]])
})

test("a node that wakes from a freeze neither overwrites nor shows what has moved", async () => {
  const { store, nodes, rooms } = await startCluster(startNode, spawnNode)
  const [a, b, sleeper] = nodes
  const { history, call, verdict } = recorder()
  const everywhere = (node: Http, how: "read" | "add" | "keyed add") =>
    Promise.all(rooms.map((room) => call(node, room, how)))
  const watchers = await Promise.all(rooms.flatMap((room) => [room.watch(a), room.watch(sleeper)]))
  await everywhere(sleeper, "add")
  await ownsRooms(sleeper)

  sleeper.child.kill("SIGSTOP")
  // These reach the frozen node's socket, and it finds them there when it wakes.
  await Promise.all([everywhere(a, "add"), everywhere(b, "keyed add")])
  await settled(store, 2)
  await everywhere(a, "add")
  const waiting = Promise.all([everywhere(sleeper, "read"), everywhere(sleeper, "add")])
  await everywhere(b, "read")
  const wokenAt = performance.now()
  sleeper.child.kill("SIGCONT")
  await waiting
  await settled(store, 3)
  await everywhere(sleeper, "add")

  for (const [at, room] of rooms.entries()) {
    await call(b, room, "read")
    const { output: count } = history.at(-1) as { output: number }
    for (const views of watchers.slice(2 * at, 2 * at + 2)) {
      await expect.poll(() => views().at(-1), patiently).toMatchObject({ count })
      expect(isRising(views().map((view) => view.count))).toBe(true)
    }
  }
  expect(verdict()).toMatchObject({ verdict: "ok" })
  // What the node found in its socket had been given up. It is applied before the freeze, or never.
  const unknown = history.filter((one) => "unknown" in one && one.start < wokenAt)
  expect(unknown.length).toBeGreaterThan(0)
  const bounded = history.map((one) => (unknown.includes(one) ? { ...one, end: wokenAt } : one))
  expect(checkLinearizable(counters, bounded)).toMatchObject({ verdict: "ok" })
})

/** Players who move as fast as they are answered would leave no CPU for a node to start. */
const PACE_MS = 100

test("five nodes go through a kill, a freeze and a deploy of a higher version, and fail no call", async () => {
  const store = await postgres.newDatabase()
  const nodes = await Promise.all(Array.from({ length: 5 }, () => spawnNode(store)))
  const running: Array<Pick<(typeof nodes)[number], "child" | "kill">> = [...nodes]
  await settled(store, 5)
  const clientAt = (at: number) => {
    const url = nodes.map((_, turn) => nodes[(at + turn) % 5].url)
    return createClient<typeof tally>({
      machine: "tally",
      url,
      heartbeatMs: 1500,
      timeoutMs: 120_000
    })
  }
  // The two players of a room begin on different nodes.
  const rooms = await Promise.all(
    ids.map(async (id, at) => {
      await clientAt(at).create({ id, private: true })
      const seats = [await clientAt(at).join(id), await clientAt(at + 1).join(id)]
      const shown: number[] = []
      seats[0].subscribe(({ view }) => shown.push(view.count))
      return { seats, shown, replies: [] as number[] }
    })
  )
  onTestFinished(() => rooms.forEach(({ seats }) => seats.forEach((seat) => seat.close())))
  const visitor = clientAt(0)
  const matched: string[] = []
  const load = keepBusy([
    ...rooms.flatMap(({ seats, replies }) =>
      seats.map((seat) => async () => {
        const answer = await seat.send("add")
        replies.push(answer.ok ? answer.reply : NaN)
        await setTimeout(PACE_MS)
      })
    ),
    async () => {
      const seat = await visitor.join()
      matched.push(`${seat.id} ${seat.seat}`)
      seat.close()
      await setTimeout(PACE_MS)
    }
  ])
  /** Each room has a timer pending when the trouble begins, which must fire once. */
  let troubles = 0
  const through = async (trouble: () => Promise<unknown>) => {
    await Promise.all(rooms.map(({ seats }) => seats[0].send("ringIn", { ms: 500 })))
    await trouble()
    await load.progress(3)
    const rings = () => rooms.map(({ seats }) => seats[1].getSnapshot().view.rings)
    await expect.poll(rings, patiently).toEqual(Array(ids.length).fill(++troubles))
  }
  const restart = async (at: number, signal: NodeJS.Signals, file?: string) => {
    expect(await running[at].kill(signal)).toBe(signal === "SIGTERM" ? 0 : null)
    if (signal === "SIGKILL") await load.progress(3)
    running[at] = await nodes[at].startAgain(file)
  }

  await through(() => restart(0, "SIGKILL").then(() => settled(store, 5)))
  await through(async () => {
    running[1].child.kill("SIGSTOP")
    await settled(store, 4)
    await load.progress(3)
    running[1].child.kill("SIGCONT")
    await settled(store, 5)
  })
  await through(() => restart(2, "SIGTERM").then(() => settled(store, 5)))
  for (const at of nodes.keys()) {
    await through(() => restart(at, "SIGTERM", "cluster/tally-2.ts"))
  }
  await settled(store, 5)
  await load.stop()

  for (const { seats, shown, replies } of rooms) {
    // A lost command would leave a reply given twice, and a repeated one would leave a gap.
    expect(replies.toSorted((a, b) => a - b)).toEqual(replies.map((_, at) => at + 1))
    expect(isRising(shown)).toBe(true)
    const last = { count: replies.length, rings: troubles, rules: 2 }
    for (const seat of seats)
      await expect.poll(() => seat.getSnapshot().view, patiently).toEqual(last)
  }
  expect(new Set(matched).size).toBe(matched.length)
})

test.each(["SIGINT", "SIGQUIT"] as const)(
  "while PostgreSQL is down after %s callers are told to retry, and then all recovers",
  async (signal) => {
    const { nodes, rooms } = await startCluster(startNode, startNode)
    const watchers = await Promise.all(rooms.map((room) => room.watch(nodes[0])))
    const { call, verdict } = recorder()
    const load = keepBusy(rooms.map((room, at) => () => call(nodes[at % 3], room, "keyed add")))
    await load.progress(3)

    await postgres.stop(signal)
    for (const node of nodes) {
      // One of the outages outlasts the leases, so that the nodes give their rooms up.
      const metrics = async () => (await node.get("/metrics")).text
      if (signal === "SIGQUIT") {
        await expect.poll(metrics, patiently).toMatch(/^roomkeeper_rooms\{machine="tally"\} 0/m)
      }
      expect((await node.get("/health")).status).toBe(503)
      const answers = await Promise.all([
        ...rooms.map((room) => room.read(node)),
        node.post("/join/tally")
      ])
      for (const { status, body } of answers) {
        expect({ status, retryable: body.retryable }).toEqual({ status: 503, retryable: true })
        expect(body.detail).toMatch(/store|database/)
      }
    }
    await postgres.start()

    await load.progress(3)
    const rounds = await load.stop()
    for (const node of nodes) {
      expect((await node.get("/health")).status).toBe(200)
      expect(node.logs.join()).not.toContain("s3cret")
    }
    for (const [at, count] of rounds.entries()) {
      await expect.poll(() => watchers[at]().at(-1), patiently).toMatchObject({ count })
    }
    expect(verdict()).toMatchObject({ verdict: "ok" })
  }
)

test("a node whose session is cut is taken for dead while it runs, and nothing is lost", async () => {
  const { store, nodes, rooms } = await startCluster(startNode, startNode)
  const watchers = await Promise.all(rooms.map((room) => room.watch(nodes[0])))
  const { call, verdict } = recorder()
  const load = keepBusy(rooms.map((room, at) => () => call(nodes[at % 3], room, "keyed add")))
  const cutOne = `SELECT pg_terminate_backend(pid) FROM pg_locks
    WHERE (classid::bigint << 32 | objid::bigint) = (SELECT lock_key FROM roomkeeper_nodes ORDER BY number LIMIT 1)
      AND locktype = 'advisory' AND mode = 'ExclusiveLock'`
  const wasRemoved = () => nodes.some(({ logs }) => logs.join().includes("was taken for dead"))
  await load.progress(3)
  await expect.poll(() => wasRemoved() || runSql(store, cutOne), patiently).toBe(true)
  await settled(store, 3)
  await load.progress(3)
  for (const [at, count] of (await load.stop()).entries()) {
    await expect.poll(() => watchers[at]().at(-1), patiently).toMatchObject({ count })
  }
  expect(verdict()).toMatchObject({ verdict: "ok" })
})
