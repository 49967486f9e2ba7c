import { testRoom } from "roomkeeper/testing"
import { expect, test } from "vitest"
import account from "../../examples/transfer.ts"

const open = async () => {
  const [from, to] = [await testRoom(account, { id: "a" }), await testRoom(account, { id: "b" })]
  await from.send("deposit", { amount: 100 })
  await from.send("transfer", { to: "b", amount: 30 })
  return { from, to, balances: async () => [await from.view(), await to.view()] }
}

test("a transfer arrives once, through a restart", async () => {
  const { from, to, balances } = await open()
  expect(await from.send("transfer", { to: "b", amount: 71 })).toMatchObject({ ok: false })
  await from.restart()
  expect(await from.messages()).toEqual([
    { machine: "account", id: "b", command: "deposit", input: { amount: 30 } }
  ])
  await from.deliver(to)
  await from.deliver(to)
  expect(await balances()).toEqual([{ balance: 70 }, { balance: 30 }])
})

test("a transfer to a frozen account is refunded", async () => {
  const { from, to, balances } = await open()
  await to.send("freeze")
  await from.deliver(to)
  expect(await balances()).toEqual([{ balance: 100 }, { balance: 0 }])
})
