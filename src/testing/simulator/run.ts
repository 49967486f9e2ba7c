/** One simulated run: takes the steps, lets everything recover, and judges what happened. */
import type { Rules } from "../../domain/machine/rules.ts"
import type { Room, Seat } from "../../domain/room.ts"
import { GRACE } from "../../domain/step/people/seats.ts"
import { freeze } from "../../domain/values/freeze.ts"
import { CONNECT_WITHIN_MS } from "../../services/rooms/live/presence.ts"
import { brokenInvariant } from "../invariants.ts"
import { Restless } from "../timeline.ts"
import { withTraps } from "./ambient.ts"
import { checkEnd } from "./checks/stuck.ts"
import { judge, type Judgement } from "./checks/judge.ts"
import { roomText } from "./checks/model.ts"
import { intercepted } from "./intercept.ts"
import { CannotGenerate } from "./planning/inputs.ts"
import { mixFor } from "./planning/mix.ts"
import { plan } from "./planning/plan.ts"
import { count, type Mishap, type Step } from "./script.ts"
import { brief, spanOf } from "./story.ts"
import { settle } from "./world/outside.ts"
import { GRACE_MS, type System, World } from "./world/world.ts"

export interface Run extends Pick<World, "commands" | "faults" | "story" | "warnings">, Judgement {
  readonly steps: ReadonlyArray<Step>
}

const CLOCK_MOVES = "The clock moves on"
const CRASH = "The server crashes and restarts"

const mishaps: Readonly<Record<Mishap, string>> = {
  refused: "The next commit will fail",
  lost: "The next commit will time out, unsaved",
  unconfirmed: "The next commit will time out, though saved"
}

const take = (world: World, step: Step): void => {
  const { disk, story, faults } = world
  switch (step.do) {
    case "stall":
      if (disk.isStalled) return
      story.tell(`Commits stall ${step.written ? "after" : "before"} they are written`)
      return disk.stall(step.written)
    case "release":
      if (disk.isStalled) story.tell("Commits go on")
      return disk.release()
    case "fail commit":
      story.tell(mishaps[step.mishap])
      disk.nextCommit = step.mishap
      return
    case "fail read":
      story.tell("The store's next read will fail")
      disk.nextReadFails = true
      return
    case "settle":
      return settle(world, step)
    case "wait": {
      count(faults, "time jumps")
      const line = story.tell(CLOCK_MOVES)
      line.words += ` by ${spanOf(world.wait(step.millis))}`
      return
    }
    case "crash":
      count(faults, "crashes")
      story.tell(CRASH)
      return world.crash()
    case "restart":
      count(faults, "restarts")
      story.tell("The server is stopped and restarts")
      world.stop()
      return world.crash()
    default:
      return world.client(step.client).act(step)
  }
}

const checkTimers = (world: World, when: string): void => {
  for (const { name, key, dueAt } of world.disk.nextTimers) {
    if (dueAt > world.now) continue
    const timer =
      name === GRACE ? `grace of seat ${key}` : `timer "${name}"${key && ` for ${brief(key)}`}`
    const message = `${when}, the ${timer} was due and did not fire.`
    world.report({ kind: "lost timer", message })
  }
}

/** A seat must be online just if it has a connection, at the latest after `millis`. */
const checkPresence = (world: World, millis: number): void => {
  if (world.rules.definition.presence === undefined) return
  const isConnected = (seat: Seat) =>
    world.clients.some(({ observer }) => observer?.tokenHash === seat.tokenHash)
  const wrongSeat = () =>
    world.disk.room?.seats.find((seat) => seat && (seat.online === true) !== isConnected(seat))
  for (const end = world.now + millis; wrongSeat() && world.now < end;) world.wait(end - world.now)
  const seat = wrongSeat()
  if (seat === undefined) return
  const claim = seat.online ? "online with no connection" : "offline though it is connected"
  world.report({ kind: claim, message: `Seat ${seat.seat} stays ${claim}.` })
}

/** Once faults cease, all that is owed must come, and a crash must lose none of it. */
const recover = (world: World): void => {
  const { disk, rules, story } = world
  world.run()
  disk.nextCommit = undefined
  disk.nextReadFails = false
  disk.release()
  world.run()
  story.isClosing = true
  story.tell(CLOCK_MOVES)
  world.wait(GRACE_MS)
  checkPresence(world, CONNECT_WITHIN_MS)
  checkTimers(world, "With the store working")
  for (const { name, calls, observer } of world.clients) {
    if (calls.size > 0) {
      world.report({ kind: "no answer", message: `${name} is never answered.` })
    }
    if (observer && observer.shown !== (disk.room?.version ?? 0)) {
      const message = `${name} watches, but is never shown the latest version.`
      world.report({ kind: "stale view", message })
    }
  }
  if (world.problem === undefined && !world.hasRuleFailed) checkEnd(world)
  if (world.problem !== undefined) return

  story.tell(CRASH)
  world.crash()
  world.run()
  checkPresence(world, 0)
  story.tell(CLOCK_MOVES)
  const [first] = disk.nextTimers
  if (first !== undefined) world.wait(first.dueAt - world.now)
  checkTimers(world, "After one more restart")
  world.recorder.saw(roomText(rules, disk.room))
}

/** A rule that changes its input in place then throws. */
const withFrozenInputs = (rules: Rules): Rules =>
  intercepted(rules, (part, given) =>
    part === "command" ? given.with(1, freeze(given[1])) : given
  )

/** Runs `script`, or with none, the steps that the seed leads to. */
export const runOnce = (system: System, seed: number, script?: ReadonlyArray<Step>): Run =>
  withTraps(() => {
    const rules = withFrozenInputs(system.rules)
    const world = new World({ ...system, rules }, seed)
    const steps: Array<Step> = []
    let checked: Room | undefined
    // The audit reports such a fault. To stop at it leaves less to shrink.
    const isAtFault = ({ room } = world.disk) =>
      world.hasRuleFailed || (room && room !== checked && brokenInvariant(rules, (checked = room)))
    try {
      for (const step of script ?? plan(world, mixFor(rules, seed, system.steps))) {
        steps.push(step)
        world.reseed(step.schedule)
        take(world, step)
        world.run(step.turns)
        if (world.problem ?? isAtFault()) break
      }
      if (world.problem === undefined) recover(world)
    } catch (error) {
      if (!(error instanceof Restless || error instanceof CannotGenerate)) throw error
      world.report({ kind: error.name, message: error.message })
    }
    world.recorder.serverEnds()
    const { commands, faults, story, warnings } = world
    // While a run is shrunk, its problem must not hide behind a check that is left out.
    const isThorough = seed % 4 === 1 || script !== undefined
    return { steps, commands, faults, story, warnings, ...judge(world, isThorough) }
  })
