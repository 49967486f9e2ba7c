export { Schema } from "effect"
export { Machine } from "./domain/machine.ts"
