/** The machine that the benchmarks run on: its cores, its disk and its tools. */
import { spawnSync } from "node:child_process"
import { existsSync, globSync, mkdirSync, readFileSync, realpathSync } from "node:fs"
import { cpus, release, totalmem } from "node:os"
import { delimiter, join } from "node:path"
import { benchRoot, outFolder } from "./paths.ts"

const debianPackages = {
  taskset: "util-linux",
  "redis-server": "redis-server",
  "redis-benchmark": "redis-tools",
  wrk: "wrk",
  cc: "gcc",
  postgres: "postgresql",
  initdb: "postgresql",
  createdb: "postgresql"
}

export type Tool = keyof typeof debianPackages

/** Debian keeps PostgreSQL's programs off the PATH. */
export const findTool = (tool: Tool): string | undefined =>
  [
    ...globSync("/usr/lib/postgresql/*/bin").sort().reverse(),
    ...(process.env["PATH"] ?? "").split(delimiter)
  ]
    .map((folder) => join(folder, tool))
    .find(existsSync)

/** The first and the last core that this process may use. */
export const pickCores = (): { readonly server: string; readonly load: string } => {
  const list = /Cpus_allowed_list:\s*(.*)/.exec(readFileSync("/proc/self/status", "utf8"))![1]!
  const ends = list.split(/[,-]/)
  return { server: ends[0]!, load: ends.at(-1)! }
}

const fileSystem = (): string => {
  const folder = `${realpathSync(outFolder)}/`
  const mounts = readFileSync("/proc/mounts", "utf8")
    .trim()
    .split("\n")
    .map((line) => line.split(" "))
    .map(([, point = "", type = ""]) => ({ point: join(point, "/"), type }))
    .filter(({ point }) => folder.startsWith(point))
  return mounts.toSorted((a, b) => a.point.length - b.point.length).at(-1)?.type ?? "unknown"
}

/** Throws, with the fix, if the figures could not be taken here or would mean nothing. */
export const checkMachine = (needs: ReadonlyArray<Tool>): void => {
  const missing = [...new Set<Tool>(["taskset", ...needs])].filter((tool) => !findTool(tool))
  if (missing.length > 0) {
    const packages = [...new Set(missing.map((tool) => debianPackages[tool]))].join(" ")
    throw new Error(`Not found: ${missing.join(", ")}.\nOn Debian: apt install ${packages}`)
  }
  const { server, load } = pickCores()
  if (server === load)
    throw new Error("Two cores are needed: one for the server, one for the load.")
  mkdirSync(outFolder, { recursive: true })
  if (["tmpfs", "ramfs"].includes(fileSystem())) {
    throw new Error(`${outFolder} is in memory, where a sync is free. Move the project to a disk.`)
  }
}

/** The cores' time at work and the time that a hypervisor kept from them, both since boot. */
const readTicks = (): { readonly worked: number; readonly stolen: number } => {
  const [, user, nice, system, , , irq, softIrq, stolen] = readFileSync("/proc/stat", "utf8")
    .split(/\s+/, 9)
    .map(Number)
  return { worked: user! + nice! + system! + irq! + softIrq!, stolen: stolen! }
}

/** Gives a function for the share of the wanted CPU time that went to other guests from now on. */
export const watchStealing = (): (() => string) => {
  const before = readTicks()
  return () => {
    const after = readTicks()
    const stolen = after.stolen - before.stolen
    return `${Math.round((100 * stolen) / (stolen + after.worked - before.worked || 1))}%`
  }
}

export const describeMachine = (): string => {
  const { dependencies } = JSON.parse(readFileSync(join(benchRoot, "package.json"), "utf8"))
  const redis = /v=(\S+)/.exec(String(spawnSync("redis-server", ["--version"]).stdout))?.[1]
  const hardware = [
    `${cpus().length} cores of ${cpus()[0]?.model}`,
    `${Math.round(totalmem() / 2 ** 30)} GiB of memory`,
    fileSystem(),
    `Linux ${/^[\d.]+/.exec(release())}`
  ]
  const software = [
    `Node ${process.versions.node}`,
    `Colyseus ${dependencies["@colyseus/core"]}`,
    `Fastify ${dependencies["fastify"]}`,
    ...(redis === undefined ? [] : [`Redis ${redis}`])
  ]
  return `Measured on ${hardware.join(", ")}, with ${software.join(", ")}.`
}
