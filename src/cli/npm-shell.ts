/**
 * `npx` and `npm run` start us through a shell, and pass SIGTERM to that alone. Debian's then dies
 * without passing it on, which would leave a server behind that holds the ports and the store.
 */
const LOOK_EVERY_MS = 200

/** A script that is our command alone, so that the shell waits for us unless it is killed. */
const OUR_COMMAND = /^(?:["']?roomkeeper["']?|node --import tsx src\/main\.ts)(?: [^&]*)?$/

/** Takes the death of npm's shell for the signal that caused it. */
export const stopWithNpmShell = (): void => {
  if (!OUR_COMMAND.test(process.env["npm_lifecycle_script"] ?? "")) return
  const shell = process.ppid
  const timer = setInterval(() => {
    if (process.ppid === shell) return
    clearInterval(timer)
    process.kill(process.pid, "SIGTERM")
  }, LOOK_EVERY_MS).unref()
}
