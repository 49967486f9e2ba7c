/** The inspector's requests. The browser adds the sign-in cookie, which scripts cannot read. */

const TIMEOUT_MS = 15_000

export interface MachineInfo {
  readonly name: string
  readonly operatorOnly: boolean
  readonly history: boolean
  readonly presence: boolean
  /** A JSON Schema, or null. */
  readonly player: unknown
  readonly commands: ReadonlyArray<{
    readonly name: string
    readonly operator: boolean
    readonly input: unknown
  }>
}

/** The server's answer to a request that it did not carry out. */
export class Refusal extends Error {
  readonly status: number
  readonly code: string
  readonly details: unknown

  constructor(status: number, problem: { code?: string; detail?: string; details?: unknown }) {
    super(problem.detail ?? `The server answered with status ${status}.`)
    this.status = status
    this.code = problem.code ?? "Unavailable"
    this.details = problem.details
  }
}

export const pathOf = (...parts: ReadonlyArray<string>): string =>
  `/${parts.map(encodeURIComponent).join("/")}`

/** `path` starts at the server's root, which is the folder of this page. */
export const request = async (method: string, path: string, body?: string): Promise<Response> => {
  const signal = AbortSignal.timeout(TIMEOUT_MS)
  const headers = body === undefined ? {} : { headers: { "content-type": "application/json" } }
  const response = await fetch(`.${path}`, { method, body, signal, ...headers })
  if (response.ok) return response
  throw new Refusal(response.status, await response.json().catch(() => ({})))
}

export const read = async <Body>(path: string): Promise<Body> => (await request("GET", path)).json()

/** A server on loopback with no token is open to everyone, so there is nothing to sign out of. */
export const needsSignIn = async (): Promise<boolean> =>
  !(await fetch("operator/machines", { credentials: "omit" })).ok

export interface Page<Item> {
  readonly items: ReadonlyArray<Item>
  readonly next: string | undefined
}

export const readPage = async <Item>(path: string): Promise<Page<Item>> => {
  const response = await request("GET", path)
  // Only the query, since a proxy may not have told the server the whole path.
  const query = /(\?[^>]+)>; *rel="next"/.exec(response.headers.get("link") ?? "")?.[1]
  return { items: await response.json(), next: query && path.split("?")[0] + query }
}
