/** A saved room as the plan sees it: it draws moves there, and tries them on the pure step. */
import { Result } from "effect"
import { askBot } from "../../../domain/bot.ts"
import { codeOf } from "../../../domain/errors.ts"
import type { Rules } from "../../../domain/machine/rules.ts"
import { type Random, seededRandom } from "../../../domain/random.ts"
import type { Request } from "../../../domain/request.ts"
import type { Room } from "../../../domain/room.ts"
import type { Environment } from "../../../domain/step/environment.ts"
import { step } from "../../../domain/step/step.ts"
import type { Json } from "../../../domain/values/json.ts"
import { viewOf } from "../../../domain/views.ts"
import { asRule } from "../ambient.ts"
import { asSent, type Drawing, drawInput, orExplain } from "./inputs.ts"
import { partsOf, type Seen } from "./variants.ts"

export interface Move {
  /** `undefined` for the operator. */
  readonly seat: number | undefined
  readonly command: string
  readonly input: Json | undefined
}

export interface Trial {
  /** The code with which it was not accepted. A fault counts as accepted, since that is worth sending. */
  readonly refusal: string | undefined
  readonly hasFault: boolean
  readonly after: Room | undefined
  readonly reply: Json
}

export class Position {
  readonly rules: Rules
  readonly room: Room
  readonly environment: Environment
  /** Inputs and replies of late, which may hold an id. */
  private readonly recent: ReadonlyArray<Json>
  private readonly views = new Map<number | undefined, Json>()
  private readonly seen = new Map<number | undefined, ReadonlyArray<Seen>>()

  constructor(rules: Rules, room: Room, environment: Environment, recent: ReadonlyArray<Json>) {
    this.rules = rules
    this.room = room
    this.environment = environment
    this.recent = recent
  }

  /** Changes nothing. */
  try(request: Request, environment: Environment = this.environment): Trial {
    const { stackTraceLimit } = Error
    // Most tries are rejected, and the stack of that error would cost more than the rule.
    Error.stackTraceLimit = 0
    const { transition, outcomes } = step(this.rules, this.room, [request], environment)
    Error.stackTraceLimit = stackTraceLimit
    const error = Result.getOrUndefined(Result.flip(outcomes[0]!))
    const hasFault = transition.faults.length > 0
    const refusal = error === undefined || hasFault ? undefined : codeOf(error)
    const { reply = null } = Object(Result.getOrUndefined(outcomes[0]!))
    return { refusal, hasFault, after: transition.room, reply }
  }

  requestFor({ seat, command: name, input }: Move): Request {
    const own = this.rules.commands.get(name)?.operatorOnly ? undefined : seat
    return { kind: "Send", identity: { role: "operator", seat: own }, command: { name, input } }
  }

  drawn(seat: number | undefined, command: string, drawing: Drawing): Move {
    const seen = () => {
      if (!this.seen.has(seat)) {
        const view = Result.getOrNull(Result.try(() => this.view(seat)))
        this.seen.set(seat, partsOf([view, ...this.recent]))
      }
      return this.seen.get(seat)!
    }
    return { seat, command, input: drawInput(this.rules, command, drawing, seen) }
  }

  /** Call this only if the machine has `generate`. */
  generated(seat: number | undefined, random: Random): Move {
    const { definition, commands } = this.rules
    return orExplain('The machine\'s "generate" failed.', () => {
      const { command, input } = definition.generate!(random, this.view(seat))
      if (!commands.has(command)) throw new Error(`There is no command "${command}".`)
      return { seat, command, input: asSent(input) }
    })
  }

  /** The same whenever it is asked of this room. Throws if the bot is at fault. */
  botMove(seat: number): Move | undefined {
    const { rules, room, environment } = this
    if (rules.definition.bot === undefined || room.over) return undefined
    const random = seededRandom(`${environment.random(room.version).uuid()}/${seat}`)
    const move = asRule(() => askBot(rules, this.view(seat), seat, random))
    if (move === undefined) return undefined
    const sent = { seat, command: move.command, input: asSent(move.input) }
    const rule = rules.commands.get(move.command)
    if (rule === undefined || rule.operatorOnly) {
      throw new TypeError(`A seat has no command "${move.command}".`)
    }
    rule.input?.decode(sent.input === undefined ? {} : sent.input)
    return sent
  }

  private view(seat: number | undefined): Json {
    if (!this.views.has(seat)) this.views.set(seat, viewOf(this.rules, this.room, seat))
    return this.views.get(seat)!
  }
}
