/** Reads a terminal's slash command: its words, and the JSON that may follow them. */
import { Result } from "effect"
import { InvalidInput } from "../../domain/errors.ts"
import { type Claim, claimOf } from "../../domain/holders.ts"
import { limits } from "../../domain/limits.ts"
import { parseJson } from "../../domain/values/json.ts"
import { decodeJoin, type JoinFields, joinFields } from "../../domain/wire.ts"

export const splitLine = (
  line: string
): { readonly words: ReadonlyArray<string>; readonly json: string } => {
  const at = line.includes("{") ? line.indexOf("{") : line.length
  return { words: line.slice(0, at).trim().split(/\s+/), json: line.slice(at) }
}

/** Unlike a program, a person may well type the player's own fields, so others are not ignored. */
export const readJoin = (text: string): Result.Result<JoinFields, InvalidInput> =>
  Result.flatMap(parseJson(text || "{}"), (json) => {
    const field = Object.keys(Object(json)).find((name) => !Object.hasOwn(joinFields, name))
    if (field === undefined) return decodeJoin(json)
    const message = 'A join takes "player", "where" and "options", as in {"player": {…}}.'
    return Result.fail(new InvalidInput({ message, field }))
  })

/** `roomkeeper play` follows a token with `holder=ID`, or `reconnect=ID` when nobody typed it. */
export const claimIn = (word = ""): Claim | undefined => {
  const [, kind, holder] = /^(holder|reconnect)=(.+)$/.exec(word) ?? []
  return claimOf(holder?.slice(0, limits.holderLength), kind === "reconnect")
}

export const HELP: ReadonlyArray<string> = [
  "/new           start a private room",
  "/join CODE     take a seat in a room, or with * in any",
  "/watch CODE    follow a room without playing",
  "/resume TOKEN  return to your seat",
  "/help          show this",
  "/quit          leave",
  '/new and /join may end with {"player": …, "where": …, "options": …}.',
  "An empty line repeats the view."
]
