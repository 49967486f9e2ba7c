/** What one terminal is shown of one room: each answer, and each pushed view that looks new. */
import type { RoomError } from "../../domain/errors.ts"
import type { Json } from "../../domain/values/json.ts"
import type { Sent, Snapshot } from "../../domain/request.ts"
import { describeError, printable, type TextForm } from "../../domain/machine/text.ts"
import type { Connection } from "../sockets/connection.ts"

export const print = (connection: Connection, ...lines: ReadonlyArray<string>): void =>
  connection.write(`${printable(lines.join("\n"))}\n`)

export class Screen {
  readonly form: TextForm
  private readonly connection: Connection
  private readonly seat: number | undefined
  private newest: Snapshot
  private shown: string | undefined
  private shownVersion = -1
  private isAwaitingAnswer = false

  constructor(connection: Connection, form: TextForm, seat: number | undefined, first: Snapshot) {
    this.connection = connection
    this.form = form
    this.seat = seat
    this.newest = first
  }

  get view(): Json {
    return this.newest.view
  }

  /** Prints the view, even if it was the last thing printed. */
  repeat(...heading: ReadonlyArray<string>): void {
    const text = this.form.render(this.view, this.seat)
    print(this.connection, ...heading, text)
    this.markShown(text, this.newest.version)
  }

  push(snapshot: Snapshot): void {
    if (snapshot.version > this.newest.version) this.newest = snapshot
    this.refresh()
  }

  /** Holds pushed views back until the answer, so that a command's own change prints once. */
  awaitAnswer(): void {
    this.isAwaitingAnswer = true
  }

  answer({ version, reply, view = null }: Sent): void {
    this.isAwaitingAnswer = false
    if (version > this.newest.version) this.newest = { version, view, over: false }
    print(this.connection, this.form.answer(view, this.seat!, reply))
    this.markShown(this.form.render(view, this.seat), version)
    this.refresh()
  }

  /** In a room that is over, how it ended is the better answer. */
  refuse(error: RoomError): void {
    this.isAwaitingAnswer = false
    if (this.newest.over) return this.repeat()
    print(this.connection, describeError(error))
    this.refresh()
  }

  /** A slow reader skips to the newest view once it has caught up. The last is never skipped. */
  refresh(): void {
    const { version, view, over } = this.newest
    if (this.isAwaitingAnswer || (this.connection.isCongested && !over)) return
    const text = version > this.shownVersion ? this.form.render(view, this.seat) : this.shown!
    if (text !== this.shown) print(this.connection, text)
    this.markShown(text, version)
  }

  private markShown(text: string, version: number): void {
    this.shown = text
    this.shownVersion = version
    if (this.newest.over && version >= this.newest.version) this.connection.stop()
  }
}
