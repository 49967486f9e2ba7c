/** A run in words: one line for each step that did something. */
import { Duration } from "effect"

export interface Line {
  readonly number: number
  readonly words: string
  /** Whether the step began while the one before it was under way. */
  readonly isRace: boolean
  outcome?: string
}

const LONGEST_VALUE = 200

export const cut = (text: string): string =>
  text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text

export const brief = (value: unknown): string => cut(JSON.stringify(value))

export const spanOf = (millis: number): string => Duration.format(Duration.millis(millis))

export class Story {
  /** Whether the server is still at work on an earlier step. */
  isRacing = false
  private readonly lines: Array<Line> = []
  private readonly names = new Map<object, string>()

  get length(): number {
    return this.lines.length
  }

  /** Clients are numbered as they enter the story. */
  nameOf(client: object): string {
    if (!this.names.has(client)) this.names.set(client, `Client ${this.names.size + 1}`)
    return this.names.get(client)!
  }

  tell(words: string): Line {
    const line = { number: this.length + 1, words, isRace: this.isRacing && this.length > 0 }
    this.lines.push(line)
    return line
  }

  toLines(): Array<string> {
    return this.lines.map(
      ({ number, words, isRace, outcome }) =>
        `${String(number).padStart(3)}. ${isRace ? "(racing) " : ""}${words}` +
        (outcome === undefined ? "" : ` -> ${outcome}`)
    )
  }
}
