/** `roomkeeper/testing`: rooms in unit tests, the simulator, and a linearizability checker. */
export { checkLinearizable, type Model, type Operation, type Verdict } from "./linearizability.ts"
export type { TestPlayer, TestRoom, TestRoomOptions } from "./room-api.ts"
export { testRoom, testRoomEffect } from "./room.ts"
export { simulate, type SimulateOptions, type Simulation } from "./simulator/simulate.ts"
