import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { launch, projectRoot, runCli, scratchFolder } from "../support/process.ts"

/** A folder with no packages, where "my bank.ts" is the example with its check replaced. */
const folderWithBank = (check: string) => {
  const folder = scratchFolder()
  const sound = readFileSync(join(projectRoot, "examples/bank-account.ts"), "utf8")
  expect(sound).toContain("amount <= balance")
  writeFileSync(join(folder, "my bank.ts"), sound.replace("amount <= balance", check))
  return folder
}

test("a seed prints the same bytes on any number of workers, and a failure replays", async () => {
  // Rare enough that the first failing seed lies beyond what the first thread is handed.
  const cwd = folderWithBank('(console.log("chatter"), amount <= balance || amount === 257)')
  const simulate = (...args: string[]) => runCli(["simulate", "my bank.ts", ...args], { cwd })
  const one = await simulate("--workers", "1")
  const three = await simulate("--workers", "3")
  expect([one.code, three.code]).toEqual([1, 1])
  expect(three.stdout).toBe(one.stdout)
  expect(one.stdout).toMatch(/withdraw +[1-9]\d* +[1-9][^]*crashes +[1-9]/)
  expect(one.stdout).not.toContain("chatter")

  const [story, seed] = /FAILED with seed (\d+)[^]*/.exec(one.stdout)!
  expect(Number(seed)).toBeGreaterThan(20)
  expect(story).toContain('2. Client 1 sends withdraw {"amount":257}')
  expect(story).toContain(`roomkeeper simulate 'my bank.ts' --engine actor --seed ${seed} --runs 1`)
  const replay = await simulate("--engine", "actor", "--seed", seed!, "--runs", "1")
  expect(replay.stdout).toContain(story)
})

test("a signal stops even a rule that never returns, and does not count as a pass", async () => {
  const cwd = folderWithBank('(() => { console.log("stuck"); for (;;); })()')
  const { waitFor, kill, output } = launch(["simulate", "my bank.ts", "--runs", "20"], { cwd })
  await waitFor(/stuck/, "stderr")
  expect(await kill("SIGINT")).toBe(1)
  expect(output.stderr).toContain("Stopped before the end.")
})

test("a thread that dies is reported with its seeds", async () => {
  const cwd = folderWithBank("process.exit(3)")
  const { code, stderr } = await runCli(["simulate", "my bank.ts", "--runs", "20"], { cwd })
  expect(stderr).toMatch(/^The thread with seeds 1 to 20 failed: .*3\n$/)
  expect(code).toBe(1)
})
