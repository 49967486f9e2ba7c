/** The public API: defining a machine, and embedding the server. */
export { Schema } from "effect"
export { RoomkeeperError } from "./client/error.ts"
// A project that emits declarations must be able to name these four in the type of its machine.
export type { Rejection, SeatInfo } from "./domain/machine/context-types.ts"
export type { Command } from "./domain/machine/definition.ts"
export type { FrozenList } from "./domain/machine/frozen.ts"
export { Machine } from "./domain/machine/machine.ts"
export type { Commit, Server, ServerRoom } from "./embed/api.ts"
export { Roomkeeper } from "./embed/layer.ts"
export { serve, type ServeOptions } from "./embed/serve.ts"
export type { Visitor } from "./services/settings.ts"
