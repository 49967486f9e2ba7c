/** How a command ends: a failure is one or two lines on stderr, and a signal is a clean exit. */
import { Cause, Console, Data, Effect, Exit, Layer } from "effect"
import { CliConfig, CliError, CliOutput, GlobalFlag } from "effect/cli"
import { messageOf } from "../domain/errors.ts"
import { printable } from "../domain/machine/text.ts"

/** Ends a command with exit code 1. The message, unless it is empty, names the cause and the fix. */
export class CommandFailed extends Data.TaggedError("CommandFailed")<{
  readonly message: string
}> {}

const oneLine = (text: string): string => text.replace(/\s*\n\s*/g, " ").trim()

/** By default a mistyped flag prints the whole help, and the mistake is lost in it. */
export const layerPlainErrors: Layer.Layer<never> = Layer.mergeAll(
  CliConfig.layer({ builtIns: [GlobalFlag.Help, GlobalFlag.Version] }),
  Layer.effect(
    CliOutput.Presenter,
    Effect.map(CliOutput.Presenter, (usual) => ({
      present: (event) =>
        event._tag === "InvalidInvocation"
          ? Console.error(
              printable(
                `${oneLine(event.errors[0]?.message ?? "")}\n` +
                  `See ${event.commandPath.join(" ")} --help.`
              )
            )
          : usual.present(event)
    }))
  )
)

export const reportFailure = (cause: Cause.Cause<unknown>): Effect.Effect<void> => {
  if (Cause.hasDies(cause)) return Console.error(Cause.pretty(cause))
  const error = cause.reasons.find(Cause.isFailReason)?.error
  if (error === undefined || CliError.isCliError(error) || messageOf(error) === "")
    return Effect.void
  return Console.error(printable(messageOf(error)))
}

export const exitCodeOf = (exit: Exit.Exit<unknown, unknown>): number => {
  if (Exit.isSuccess(exit) || Cause.hasInterruptsOnly(exit.cause)) return 0
  const error = Cause.squash(exit.cause)
  return error instanceof CliError.ShowHelp && error.errors.length === 0 ? 0 : 1
}
