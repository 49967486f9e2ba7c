import { Validator } from "@seriousme/openapi-schema-validator"
import { Machine, Schema } from "roomkeeper"
import { describe, expect, it } from "vitest"
import { builtInNames } from "../../../../src/machines/built-in.ts"
import { startHttp } from "../../../support/http.ts"
import { party, scores } from "../../../support/party.ts"

describe("the API's description", () => {
  it("has the built-in services, and each command with its machine's schema", async () => {
    const { get } = await startHttp()
    const { paths, components } = (await get("/openapi.json")).body
    const guess = paths["/rooms/guess/{id}/commands/guess"].post
    expect(guess.requestBody).toMatchObject({
      required: true,
      content: { "application/json": { schema: { properties: { value: { type: "integer" } } } } }
    })
    expect(JSON.stringify(guess)).not.toContain(Number.MIN_SAFE_INTEGER.toString())
    expect(guess.security).toEqual([{ seat: [] }])
    expect(Object.keys(components.securitySchemes)).toEqual(["seat", "operator"])
    expect(paths["/increment"].post.requestBody.required).toBe(false)
    expect(Object.keys(paths["/tasks/{id}"])).toEqual(["get", "patch", "delete"])
    expect(paths["/join/counter"]).toBeUndefined()
  })

  it("is valid OpenAPI 3.1, with one problem schema even if a machine has its own", async () => {
    const Problem = Schema.Struct({ question: Schema.String }).annotate({ identifier: "Problem" })
    const quiz = Machine.define({
      name: "quiz",
      seats: 1,
      state: Schema.Int,
      init: () => 0,
      commands: (command) => ({ pose: command(Problem, () => ({})) }),
      view: () => null
    })
    const { get } = await startHttp({ machines: [quiz, party, scores, ...builtInNames] })
    const { body, text } = await get("/openapi.json")
    const validator = new Validator()
    expect([await validator.validate(body), validator.version]).toEqual([{ valid: true }, "3.1"])
    expect(text.match(/"detail":/g)).toHaveLength(1)
    const { post } = validator.resolveRefs().paths["/rooms/quiz/{id}/commands/pose"]
    expect(post.requestBody.content["application/json"].schema.required).toEqual(["question"])
    expect(post.responses[409].content["application/problem+json"].schema.required).toContain(
      "code"
    )
  })

  it("asks for a user's token only where the server has a sign-in", async () => {
    const securityWith = async (options) =>
      (await (await startHttp(options)).get("/openapi.json")).body.paths["/join/guess"].post
        .security
    expect(await securityWith({})).toEqual([])
    expect(await securityWith({ jwtSecret: "secret" })).toEqual([{ user: [] }])
  })

  it("copes with recursive, transforming and same-named schemas", async () => {
    const Tree = Schema.Struct({ children: Schema.Array(Schema.suspend(() => Tree)) })
    const machines = [Schema.Date, Tree, Schema.Void].map((value, index) =>
      Machine.define({
        name: `m${index}`,
        seats: 1,
        state: Schema.Int,
        init: () => 0,
        commands: (command) => ({
          set: command(Schema.Struct({ value }).annotate({ identifier: "Input" }), () => ({})),
          bare: command(value, () => ({}))
        }),
        view: () => null
      })
    )
    const { get } = await startHttp({ machines })
    const { status, text } = await get("/openapi.json")
    expect([status, text.includes('"children"')]).toEqual([200, true])
    expect((await get("/operator/machines")).text).toContain("$defs")
  })

  it("is shown by a page that loads nothing from elsewhere", async () => {
    const { get } = await startHttp()
    const { text, headers } = await get("/docs")
    expect(text).toContain("/rooms/guess/{id}/commands/guess")
    expect(text).not.toMatch(/<(?:script|link)[^>]*\s(?:src|href)="http/)
    expect(headers["content-security-policy"]).toMatch(/^default-src 'self'/)
  })
})
