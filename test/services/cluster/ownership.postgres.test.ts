import { Effect, Exit, Scope } from "effect"
import { RunnerAddress } from "effect/cluster"
import { expect, onTestFinished, test } from "vitest"
import { fenced } from "../../../src/services/cluster/ownership/fenced-store.ts"
import { makeMembership } from "../../../src/services/cluster/ownership/membership.ts"
import { timings } from "../../../src/services/cluster/timings.ts"
import { makeDriver } from "../../../src/services/stores/postgres/driver.ts"
import { openPostgres } from "../../../src/services/stores/postgres/store.ts"
import { ABSENT, type RoomWrite } from "../../../src/services/stores/store.ts"
import { patiently } from "../../support/cluster.ts"
import { throughPgBouncer } from "../../support/hosted.ts"
import { runSql, usePostgres } from "../../support/postgres.ts"

const postgres = usePostgres()

/** A node that wants shard 1, and has a heartbeat only when the test says so. */
const member = async (url: string, port: number) => {
  const scope = Scope.makeUnsafe()
  const run = <A, E>(work: Effect.Effect<A, E, Scope.Scope>) =>
    Effect.runPromise(Scope.provide(work, scope))
  const kill = () => Effect.runPromise(Scope.close(scope, Exit.void))
  onTestFinished(kill)
  const database = await run(openPostgres(url, "cluster"))
  const membership = await run(makeMembership(database, RunnerAddress.make("127.0.0.1", port)))
  const beat = (shards = [1]) =>
    run(membership.beat(() => ({ runner: `${port}`, keeps: shards, wants: shards })))
  return { database, run, kill, beat, shards: async () => (await beat()).shards }
}

const ownerAndRival = async (reach = async (direct: string) => direct) => {
  const url = await reach(await postgres.newDatabase())
  const owner = await member(url, 1)
  const { epoch } = await owner.beat()
  return { url, owner, epoch, rival: await member(url, 2) }
}

/** Moves a node's last heartbeat, which stands in for the passing of time. */
const silentFor = (url: string, port: number, ms: number) =>
  runSql(
    url,
    `UPDATE roomkeeper_nodes SET seen_at = now() - interval '${ms} milliseconds'
      WHERE address = '127.0.0.1:${port}'`
  )

/** With this a lease does not run out, however slow the test is. */
const FAR_AHEAD = -3_600_000

/** A rival that had been silent itself would leave the others alone for a while. */
const inTouch = (url: string, port: number) => silentFor(url, port, FAR_AHEAD)

test.each([
  ["directly", undefined],
  ["through PgBouncer", (direct: string) => throughPgBouncer(direct, "pool_mode = session")]
])("a killed node's shards are taken with no wait for its lease, %s", async (_, reach) => {
  const { url, owner, rival } = await ownerAndRival(reach)
  await silentFor(url, 1, FAR_AHEAD)
  expect(await rival.shards()).toEqual([])
  await owner.kill()
  await expect.poll(rival.shards, patiently).toEqual([1])
})

test("a shard that is released is free, and the epoch goes on", async () => {
  const { owner, epoch, rival } = await ownerAndRival()
  expect(await owner.beat([])).toMatchObject({ epoch, shards: [] })
  expect(await rival.shards()).toEqual([1])
})

test("a silent node loses its shards with its lease, and then can commit nothing", async () => {
  const { url, owner, epoch, rival } = await ownerAndRival()
  const driver = await owner.run(makeDriver(owner.database))
  const create = (id: string): RoomWrite => ({
    address: { machine: "tally", id },
    expected: ABSENT,
    removes: false,
    records: ["{}"],
    revision: 1,
    dropBefore: undefined,
    summary: {
      createdAt: 0,
      openSeats: 0,
      wakeAt: null,
      over: false,
      retainMs: 0,
      isActive: false,
      company: 0
    },
    seats: [],
    history: []
  })
  const commit = (epoch: string, id: string) =>
    owner.run(fenced(driver, epoch).commit([create(id)]))
  expect(await commit(epoch, "before")).toEqual([])
  expect(await commit(epoch, "before")).toHaveLength(1)

  await silentFor(url, 1, timings.leaseMs)
  await expect.poll(rival.shards, patiently).toEqual([1])
  await inTouch(url, 2)
  // Nobody has written this room, so its revision alone would let the write through.
  await expect(commit(epoch, "after")).rejects.toThrow("no longer lists this node")
  const back = await owner.beat()
  expect(back.shards).toEqual([])
  await expect(commit(epoch, "after")).rejects.toThrow("no longer lists this node")
  expect(await runSql(url, "SELECT id FROM roomkeeper_rooms")).toEqual([["before"]])
  expect(await commit(back.epoch, "after")).toEqual([])
})

test("after a restart of the database, the first node back leaves the others their shards", async () => {
  const { url, owner, epoch, rival } = await ownerAndRival()
  await postgres.stop()
  await postgres.start()
  await silentFor(url, 1, timings.leaseMs)
  await expect(rival.beat()).rejects.toThrow("Cannot use the store")
  expect(await rival.shards()).toEqual([])
  await expect(owner.beat()).rejects.toThrow("Cannot use the store")
  expect(await owner.beat()).toMatchObject({ epoch, shards: [1] })
})

test("a node is refused the address of one that is alive", async () => {
  const { url, owner, epoch } = await ownerAndRival()
  let isRefused = false
  const twin = member(url, 1).finally(() => (isRefused = true))
  const refusal = expect(twin).rejects.toThrow(
    /Another node is running with the address 127.0.0.1:1.\nGive each node a --cluster address/
  )
  await expect.poll(() => owner.beat().then(() => isRefused), patiently).toBe(true)
  await refusal
  expect(await owner.beat()).toMatchObject({ epoch, shards: [1] })
})

test("a node that restarts at its address after a kill does not wait for the lease", async () => {
  const { url, owner } = await ownerAndRival()
  await silentFor(url, 1, FAR_AHEAD)
  await owner.kill()
  expect(await (await member(url, 1)).shards()).toEqual([1])
})

test("a frozen node loses its address with its lease, and does not take it back", async () => {
  const { url, owner } = await ownerAndRival()
  await silentFor(url, 1, timings.leaseMs)
  const heir = await member(url, 1)
  const { epoch } = await heir.beat()
  let isRefused = false
  const woken = owner.beat().finally(() => (isRefused = true))
  const refusal = expect(woken).rejects.toThrow("Another node is running")
  await expect.poll(() => heir.beat().then(() => isRefused), patiently).toBe(true)
  await refusal
  expect(await heir.beat()).toMatchObject({ epoch, shards: [1] })
})

const setZone = (url: string, zone: string) =>
  runSql(url, `ALTER DATABASE ${new URL(url).pathname.slice(1)} SET timezone = '${zone}'`)

test.each([
  ["Pacific/Pago_Pago", "Pacific/Kiritimati"],
  ["Pacific/Kiritimati", "Pacific/Pago_Pago"]
])("a lease that was taken in %s lasts and ends as it should in %s", async (ours, theirs) => {
  const url = await postgres.newDatabase()
  await setZone(url, ours)
  const owner = await member(url, 1)
  await setZone(url, theirs)
  const rival = await member(url, 2)
  await owner.beat()
  await inTouch(url, 2)
  expect(await rival.shards()).toEqual([])
  await runSql(url, `UPDATE roomkeeper_nodes SET seen_at = seen_at - interval '10 seconds'`)
  await expect.poll(rival.shards, patiently).toEqual([1])
})

test("a lease lasts across the start of summer time", async () => {
  const url = await postgres.newDatabase()
  // In this zone, the clocks have just been put forward by an hour.
  const [[change]] = await runSql(
    url,
    `SELECT (extract(doy FROM utc) - 1) || to_char(utc, '/HH24:MI:SS')
      FROM (SELECT now() AT TIME ZONE 'UTC') AS t (utc)`
  )
  await setZone(url, `WIN0SUM,${change},365/48`)
  const [owner, rival] = [await member(url, 1), await member(url, 2)]
  await owner.beat()
  await inTouch(url, 2)
  const offsets = await runSql(
    url,
    `SELECT to_char(now() - interval '1 minute', 'OF'), to_char(now(), 'OF')`
  )
  expect(offsets).toEqual([["+00", "+01"]])
  await silentFor(url, 1, 2000)
  expect(await rival.shards()).toEqual([])
})
