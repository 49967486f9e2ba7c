#!/usr/bin/env node
/** The command line. With no command named, it serves. */
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as NodeServices from "@effect/platform-node/NodeServices"
import { Effect } from "effect"
import { Command } from "effect/cli"
import { backup } from "./cli/backup.ts"
import { check } from "./cli/check.ts"
import { copy } from "./cli/copy.ts"
import { create } from "./cli/create.ts"
import { dev } from "./cli/dev.ts"
import { kv } from "./cli/kv.ts"
import { load } from "./cli/load.ts"
import { stopWithNpmShell } from "./cli/npm-shell.ts"
import { play } from "./cli/play.ts"
import { exitCodeOf, layerPlainErrors, reportFailure } from "./cli/report.ts"
import { root, serve } from "./cli/serve.ts"
import { simulate } from "./cli/simulate.ts"
import { version } from "./version.ts"

stopWithNpmShell()

root.pipe(
  Command.withSubcommands([create, serve, dev, play, kv, simulate, check, load, backup, copy]),
  Command.run({ version }),
  Effect.tapCause(reportFailure),
  Effect.provide([NodeServices.layer, layerPlainErrors]),
  NodeRuntime.runMain({
    disableErrorReporting: true,
    teardown: (exit, onExit) => onExit(exitCodeOf(exit))
  })
)
