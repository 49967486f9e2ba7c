/** A program written against a release must keep working, so a name here is added, never removed. */
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { projectRoot } from "./support/process.ts"

const read = (path: string) => readFileSync(join(projectRoot, path), "utf8")

const typesIn = (source: string) =>
  Array.from(source.matchAll(/^export (type )?\{([^}]*)\}/gm)).flatMap(([, isType, names]) =>
    names
      .split(",")
      .flatMap((name) => (isType || /^\s*type /.test(name) ? name.match(/\w+(?=\s*$)/) : []))
  )

const entries = {
  ".": {
    values: ["Machine", "Roomkeeper", "RoomkeeperError", "Schema", "serve"],
    types: [
      "Command",
      "Commit",
      "FrozenList",
      "Rejection",
      "SeatInfo",
      "ServeOptions",
      "Server",
      "ServerRoom",
      "Visitor"
    ]
  },
  "./client": {
    values: ["RoomkeeperError", "createClient"],
    types: [
      "Answer",
      "Client",
      "ClientOptions",
      "ListOptions",
      "Lobby",
      "LobbySnapshot",
      "OpenRoom",
      "Room",
      "SendOptions",
      "Snapshot"
    ]
  },
  "./react": {
    values: ["useEvent", "useLobby", "useRoom", "useSignal"],
    types: ["EnteredRoom", "LobbyState", "RoomState", "RoomTarget"]
  },
  "./testing": {
    values: ["checkLinearizable", "simulate", "testRoom", "testRoomEffect"],
    types: [
      "Model",
      "Operation",
      "SimulateOptions",
      "Simulation",
      "TestPlayer",
      "TestRoom",
      "TestRoomOptions",
      "Verdict"
    ]
  },
  "./vite": { values: ["roomkeeper"], types: [] }
}

test("The package has these entry points and no other", () => {
  const { exports } = JSON.parse(read("package.json"))
  expect(Object.keys(exports)).toEqual([...Object.keys(entries), "./package.json"])
})

test.each(Object.entries(entries))(
  "%s exports exactly its released names",
  async (entry, names) => {
    const file = join("src", entry, "index.ts")
    const values = Object.keys(await import(join(projectRoot, file))).sort()
    expect({ values, types: typesIn(read(file)).sort() }).toEqual(names)
  }
)
