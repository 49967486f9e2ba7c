/** The public API: defining a machine, and embedding the server. */
export { Schema } from "effect"
export { RoomkeeperError } from "./client/error.ts"
export { Machine } from "./domain/machine/machine.ts"
export type { Commit, Server, ServerRoom } from "./embed/api.ts"
export { Roomkeeper } from "./embed/layer.ts"
export { serve, type ServeOptions } from "./embed/serve.ts"
export type { Visitor } from "./services/settings.ts"
