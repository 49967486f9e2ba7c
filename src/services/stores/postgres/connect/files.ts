/** The files in which libpq looks for settings: services and passwords. */
import { existsSync, readFileSync, statSync } from "node:fs"
import { homedir } from "node:os"
import { join } from "node:path"
import { messageOf } from "../../../../domain/errors.ts"
import { badSetting } from "./url.ts"

const isWindows = process.platform === "win32"

/** Where libpq keeps a user's file. Its name is not the same on Windows. */
export const userFile = (name: string, onWindows: string): string =>
  isWindows ? join(process.env.APPDATA ?? "", "postgresql", onWindows) : join(homedir(), name)

export const readSetting = (name: string, path: string): string => {
  try {
    return readFileSync(path, "utf8")
  } catch (error) {
    // The "path" may be a key that was pasted in its place.
    const shown = path.includes("-----") ? "" : ` ${JSON.stringify(path)}`
    const cause = `the ${name} file${shown} cannot be read (${Object(error).code ?? messageOf(error)})`
    throw badSetting(cause, "Give the path of a file that this user may read")
  }
}

const linesOf = (text: string) => text.split(/\r?\n/).filter((line) => !/^\s*(#|$)/.test(line))

/** The parameters under `[service]` in the user's service file, or else in the system's. */
export const parametersOfService = (service: string): Map<string, string> => {
  const { PGSERVICEFILE, PGSYSCONFDIR } = process.env
  const files = [
    PGSERVICEFILE || userFile(".pg_service.conf", ".pg_service.conf"),
    join(PGSYSCONFDIR || "/etc/postgresql-common", "pg_service.conf")
  ].filter((file) => file === PGSERVICEFILE || existsSync(file))
  for (const file of files) {
    const lines = linesOf(readSetting("service", file)).map((line) => line.trim())
    const start = lines.indexOf(`[${service}]`)
    if (start === -1) continue
    const parameters = new Map<string, string>()
    for (const line of lines.slice(start + 1)) {
      if (line.startsWith("[")) break
      const [, name, value] = /^(\w+)=(.*)$/.exec(line) ?? []
      if (name === undefined) throw badSetting(`${file} has a wrong line`, "Write name=value")
      if (!parameters.has(name)) parameters.set(name, value!)
    }
    return parameters
  }
  throw badSetting(
    `the service ${JSON.stringify(service)} is not defined`,
    "Add it to ~/.pg_service.conf, or set PGSERVICEFILE"
  )
}

/** The password on the first line that matches `wanted`: a host, port, database and user. */
export const passwordInFile = (
  file: string,
  wanted: ReadonlyArray<string>,
  warn: (warning: string) => void
): string | undefined => {
  if (!existsSync(file) || !statSync(file).isFile()) return undefined
  if (!isWindows && (statSync(file).mode & 0o077) !== 0) {
    warn(`The password file ${file} is not used, since others may read it. Run chmod 600 on it.`)
    return undefined
  }
  const unescaped = (field: string) => field.replaceAll(/\\(.)/g, "$1")
  for (const line of linesOf(readSetting("password", file))) {
    const fields = Array.from(`${line}:`.matchAll(/((?:\\.|[^:])*):/g), ([, field]) => field!)
    const matches = (one: string, at: number) =>
      fields[at] === "*" || unescaped(fields[at]!) === one
    if (fields.length > wanted.length && wanted.every(matches)) return unescaped(fields[4]!)
  }
  return undefined
}
