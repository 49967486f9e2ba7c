/** `roomkeeper/testing`: rooms in unit tests, the simulator, and a linearizability checker. */
export { checkLinearizable, type Model, type Operation, type Verdict } from "./linearizability.ts"
