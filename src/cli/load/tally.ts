/** What a load test counts, and how it tells of that. */
import { createHistogram, performance } from "node:perf_hooks"
import type { Room } from "../../client/index.ts"
import type { BotMove } from "../../domain/bot.ts"
import { printable } from "../../domain/machine/text.ts"
import { defaults } from "../../services/settings.ts"

/** An event loop that is busier than this makes its own answers wait. */
const TOO_BUSY = 0.85

const whole = (count: number): string => Math.round(count).toLocaleString("en-US")

export const hasEnded = (room: Room): boolean => {
  const { over, status } = room.getSnapshot()
  return over || status === "closed"
}

export class Tally {
  sent = 0
  /** Those that were accepted. */
  moves = 0
  games = 0
  joins = 0
  /** Moves that were on their way when their game ended, which is nobody's fault. */
  private late = 0
  private readonly micros = createHistogram()
  private readonly errors = new Map<string, { count: number; readonly message: string }>()
  private loop = performance.eventLoopUtilization()
  private beganAt = 0
  private seconds = 0
  private shown = { at: 0, moves: 0 }

  begin(): void {
    this.shown.at = this.beganAt = performance.now()
    this.loop = performance.eventLoopUtilization()
  }

  end(): void {
    this.seconds = (performance.now() - this.beganAt) / 1000
    this.loop = performance.eventLoopUtilization(this.loop)
  }

  /** Sends a move, and notes how long its answer took and what it was. */
  async send(room: Room, { command, input }: BotMove): Promise<void> {
    const sentAt = performance.now()
    this.sent++
    try {
      const answer = await room.send(command, input)
      this.micros.record(Math.ceil((performance.now() - sentAt) * 1000) || 1)
      if (answer.ok) this.moves++
      else if (hasEnded(room)) this.late++
      else this.error({ code: answer.code, message: `"${command}" was rejected.` })
    } catch (error) {
      if (Object(error).code === "RoomOver") this.late++
      else this.error(error)
    }
  }

  error(error: unknown): void {
    const { code = "Error", message = String(error) } = Object(error)
    const seen = this.errors.get(code) ?? { count: 0, message }
    this.errors.set(code, seen)
    seen.count++
  }

  /** One line on the time since the last. */
  progress(): string {
    const { moves, shown } = this
    const at = performance.now()
    this.shown = { at, moves }
    const rate = whole((1000 * (moves - shown.moves)) / (at - shown.at))
    const errors = [...this.errors.values()].reduce((sum, { count }) => sum + count, 0)
    const counts = `${whole(this.games)} games ended, ${whole(errors)} errors`
    return `${whole((at - this.beganAt) / 1000)} s: ${rate} moves a second, ${counts}`
  }

  summary(players: number): string {
    const { moves, seconds, micros, loop } = this
    const millis = (percentile: number) => `${(micros.percentile(percentile) / 1000).toFixed(1)} ms`
    const errors = [...this.errors]
      .sort(([, a], [, b]) => b.count - a.count)
      .map(([code, { count, message }]) => `  ${code}: ${whole(count)} (${message.split("\n")[0]})`)
    const busy = `The load process was ${whole(100 * loop.utilization)}% busy`
    const fastest = Math.max(moves / players, this.joins) / seconds
    const lines = [
      `Moves    ${whole(moves)}, or ${whole(moves / seconds)} moves a second`,
      `Latency  ${micros.count > 0 ? `p50 ${millis(50)}, p99 ${millis(99)}` : "unknown"}`,
      `Games    ${whole(this.games)} ended, with ${whole(this.late)} moves too late`,
      errors.length > 0 ? "Errors" : "Errors   none",
      ...errors,
      loop.utilization > TOO_BUSY
        ? `${busy}, so it was the limit. Run several, or give --pause.`
        : `${busy}, so it was not the limit.`
    ]
    if (Math.abs(fastest / defaults.rateLimit - 1) < 0.15) {
      lines.push("The server's rate limit may have held it back. Serve with --rate-limit 0.")
    }
    return printable(lines.join("\n"))
  }
}
