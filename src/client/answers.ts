/** Tells Roomkeeper's answers from those of a gateway or a captive portal, by their shape. */
import type { Failure, ServerFrame } from "../domain/wire.ts"

/** What `typeof` gives for each field that must be there. */
type Shape = Readonly<Record<string, "string" | "number" | "boolean" | "object">>

const fits = (value: unknown, shape: Shape): boolean => {
  for (const key in shape) if (typeof Object(value)[key] !== shape[key]) return false
  return true
}

const FAILURE: Shape = { code: "string", message: "string", retryable: "boolean" }

const FRAMES: Readonly<Record<ServerFrame["type"], Shape>> = {
  joined: { id: "number", room: "string" },
  view: { version: "number", over: "boolean" },
  patch: { version: "number", over: "boolean", patch: "object" },
  applying: { id: "number" },
  reply: { id: "number", version: "number" },
  event: { name: "string" },
  signals: { signals: "object" },
  signalled: { id: "number" },
  error: FAILURE,
  end: FAILURE,
  pong: {},
  progress: {}
}

/** Gives nothing for an unknown type, which a newer server may send. Throws at a misshapen frame. */
export const readFrame = (text: string): ServerFrame | undefined => {
  const frame: ServerFrame = Object(JSON.parse(text))
  if (!Object.hasOwn(FRAMES, frame.type)) return undefined
  if (fits(frame, FRAMES[frame.type])) return frame
  throw new TypeError(`This ${frame.type} frame is not Roomkeeper's.`)
}

/** The failure that an HTTP answer tells of, if Roomkeeper wrote it. */
export const failureIn = (body: unknown, status: number): Failure | undefined => {
  const problem = Object(body)
  const failure = { ...problem, message: problem.detail }
  const isOurs = problem.type === "about:blank" && problem.status === status
  return isOurs && fits(failure, FAILURE) ? failure : undefined
}

/** Whether a successful HTTP answer is the one that was asked for. */
export type Expected<Body> = (body: unknown, status: number) => body is Body

export interface Seat {
  readonly id: string
  readonly seat: number | undefined
}

export const isSeat: Expected<Seat> = (body): body is Seat =>
  fits(body, { id: "string", seat: "number", version: "number" })

export const isRoom =
  (id: string | undefined): Expected<{ readonly id: string }> =>
  (body, status): body is { readonly id: string } =>
    fits(body, { id: "string" }) && (id === undefined ? status === 201 : Object(body).id === id)

export const isCookieCheck: Expected<{ readonly returned: boolean }> = (
  body
): body is { readonly returned: boolean } => fits(body, { returned: "boolean" })

export const isList: Expected<ReadonlyArray<unknown>> = Array.isArray
