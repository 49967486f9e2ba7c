/** A run in words: one line for each step that did something. */
import { Duration } from "effect"

export interface Line {
  words: string
  /** Whether the step began while the one before it was under way. */
  readonly isRace: boolean
  /** Whether it is one of the steps that end every run. */
  readonly isClosing: boolean
  /** The line whose number follows the words. */
  readonly refersTo?: Line | undefined
  outcome?: string
}

/** What the room did by itself, such as firing a timer, after so many lines had been told. */
export interface Consequence {
  readonly after: number
  readonly words: string
}

const LONGEST_VALUE = 200

export const cut = (text: string): string =>
  text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text

export const brief = (value: unknown): string => cut(JSON.stringify(value))

export const spanOf = (millis: number): string => Duration.format(Duration.millis(millis))

export class Story {
  /** Whether the server is still at work on an earlier step. */
  isRacing = false
  isClosing = false
  private lines: Array<Line> = []
  private readonly names = new Map<object, string>()

  get length(): number {
    return this.lines.length
  }

  /** Clients are numbered as they enter the story. */
  nameOf(client: object): string {
    if (!this.names.has(client)) this.names.set(client, `Client ${this.names.size + 1}`)
    return this.names.get(client)!
  }

  tell(words: string, refersTo?: Line): Line {
    const { isRacing, isClosing } = this
    const line = { words, isRace: isRacing && this.length > 0, isClosing, refersTo }
    this.lines.push(line)
    return line
  }

  /** Ends the story after `length` lines. A closing step stays only if something came of it. */
  finish(length: number, consequences: ReadonlyArray<Consequence>): void {
    this.lines = this.lines.slice(0, length).flatMap((line, at) => {
      const added = consequences
        .filter(({ after }) => after === at + 1)
        .map(({ words }) => ({ words, isRace: false, isClosing: false }))
      return line.isClosing && added.length === 0 ? [] : [line, ...added]
    })
  }

  toLines(): Array<string> {
    return this.lines.map(
      ({ words, isRace, refersTo, outcome }, at) =>
        `${String(at + 1).padStart(3)}. ${isRace ? "(racing) " : ""}${words}` +
        (refersTo === undefined ? "" : ` ${this.lines.indexOf(refersTo) + 1}`) +
        (outcome === undefined ? "" : ` -> ${outcome}`)
    )
  }
}
