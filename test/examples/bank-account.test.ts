import { testRoom } from "roomkeeper/testing"
import { expect, test } from "vitest"
import bankAccount from "../../examples/bank-account.ts"

test("of a hundred withdrawals that race, only those that are covered are paid", async () => {
  const account = await testRoom(bankAccount)
  await account.send("deposit", { amount: 1000 })
  const answers = await Promise.all(
    Array.from({ length: 100 }, () => account.send("withdraw", { amount: 30 }))
  )
  expect(answers.filter(({ ok }) => ok)).toHaveLength(33)
  expect(answers.at(-1)).toEqual({ ok: false, code: "InsufficientFunds", details: { balance: 10 } })
  expect(await account.send("withdraw", { amount: 10 })).toMatchObject({ reply: { balance: 0 } })
})

test.each([0, -5, 0.5])("an amount of %d never reaches the rules", async (amount) => {
  const account = await testRoom(bankAccount)
  await expect(account.send("deposit", { amount })).rejects.toMatchObject({ field: "amount" })
})

test("a balance that would not be exact is rejected", async () => {
  const account = await testRoom(bankAccount)
  await account.send("deposit", { amount: Number.MAX_SAFE_INTEGER })
  expect(await account.send("deposit", { amount: 1 })).toMatchObject({ code: "TooLarge" })
})
