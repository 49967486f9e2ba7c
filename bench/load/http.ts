/** An HTTP client that keeps its connections, and throws unless the answer is a success. */
import { Agent, request } from "node:http"
import { LOOPBACK } from "../harness/processes.ts"
import type { HttpServer } from "../servers/start.ts"

// With a timeout of its own, the agent drops an idle connection before the server does.
const agent = new Agent({ keepAlive: true, timeout: 2000 })

export const fetchText = (
  { httpPort: port }: HttpServer,
  method: string,
  path: string,
  body?: object
): Promise<string> =>
  new Promise((resolve, reject) => {
    const headers = body === undefined ? {} : { "content-type": "application/json" }
    request({ agent, host: LOOPBACK, port, method, path, headers }, (response) => {
      let text = ""
      response.setEncoding("utf8").on("error", reject)
      response.on("data", (more) => (text += more))
      response.on("end", () =>
        response.statusCode! < 300
          ? resolve(text)
          : reject(new Error(`${method} ${path} gave ${response.statusCode}: ${text}`))
      )
    })
      .on("error", reject)
      .end(body && JSON.stringify(body))
  })

export const fetchJson = async <Body>(...request: Parameters<typeof fetchText>): Promise<Body> =>
  JSON.parse(await fetchText(...request))

/** The sum of one of Roomkeeper's gauges over all its labels. */
export const readGauge = async (server: HttpServer, name: string): Promise<number> => {
  const metrics = await fetchText(server, "GET", "/metrics")
  const lines = [...metrics.matchAll(new RegExp(`^${name}(?:\\{.*\\})? (\\S+)`, "gm"))]
  if (lines.length === 0) throw new Error(`/metrics has no ${name}.`)
  return lines.reduce((total, [, value]) => total + Number(value), 0)
}
