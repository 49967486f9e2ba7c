/** Load from `wrk`. */
import { execFile } from "node:child_process"
import { join } from "node:path"
import { promisify } from "node:util"
import type { Turn } from "../harness/scenario.ts"

/** wrk counts in whole seconds, so a turn is rounded up. */
export const postWithWrk = async (
  url: string,
  connections: number,
  seconds: number
): Promise<Turn> => {
  const flags = `--threads 1 --connections ${connections} --duration ${Math.ceil(seconds)} --timeout 10`
  const script = join(import.meta.dirname, "post.lua")
  const { stdout } = await promisify(execFile)("wrk", [
    ...flags.split(" "),
    "--script",
    script,
    url
  ])
  const { failures, ...turn } = JSON.parse(stdout.trim().split("\n").at(-1)!)
  if (failures !== 0) throw new Error(`${failures} requests failed:\n${stdout}`)
  return turn
}
