/** A counter in a variable, behind Fastify with no logger and with a compiled serializer. */
import Fastify from "fastify"

const schema = {
  response: { 200: { type: "object", properties: { count: { type: "integer" } } } }
}

let count = 0

await Fastify()
  .get("/count", { schema }, () => ({ count }))
  .post("/increment", { schema }, () => ({ count: ++count }))
  .listen({ port: Number(process.argv[2]), host: "127.0.0.1" })
console.log("ready")
