/** How a machine reads and looks in a terminal: by its own `text`, or else as names and JSON. */
import { Result } from "effect"
import type { RoomError } from "../errors.ts"
import { type Json, parseJson } from "../values/json.ts"
import type { Rules } from "./rules.ts"

export interface TextForm {
  readonly parse: (
    line: string,
    view: Json
  ) => { readonly command: string; readonly input?: unknown } | string
  readonly render: (view: Json, seat: number | undefined) => string
  /** The line that answers a command. */
  readonly answer: (view: Json, seat: number, reply: Json) => string
  readonly help: ReadonlyArray<string>
}

const jsonForm = (rules: Rules): TextForm => {
  const names = [...rules.commands].flatMap(([name, rule]) => (rule.operatorOnly ? [] : name))
  return {
    parse: (line) => {
      const [, command = "", json = ""] = /^([^\s{["]*)\s*(.*)$/s.exec(line)!
      if (json === "") return { command }
      return Result.match(parseJson(json), {
        onSuccess: (input) => ({ command, input }),
        onFailure: ({ message }) => message
      })
    },
    render: (view) => JSON.stringify(view),
    answer: (view, _, reply) => JSON.stringify(reply === null ? view : { reply, view }),
    help: [`Type a command's name, then its input as JSON. The commands: ${names.join(", ")}.`]
  }
}

export const textFormOf = (rules: Rules): TextForm => {
  const { text } = rules.definition
  if (text === undefined) return jsonForm(rules)
  return { ...text, answer: (view, seat) => text.render(view, seat), help: [] }
}

export const describeError = (error: RoomError): string =>
  error._tag === "Rejected" && error.details !== null
    ? `${error.message} ${JSON.stringify(error.details)}`
    : error.message

const escape = (character: string): string =>
  `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`

/** Spells out control characters, so that no player's text can steer another's terminal. */
export const printable = (text: string): string =>
  text.replace(/[^\P{Cc}\n\t]|[\u202a-\u202e\u2066-\u2069]/gu, escape)
