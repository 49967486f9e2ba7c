import { expect, test } from "vitest"
import { Sender } from "ws"
import { textFrame } from "../../../src/transports/websocket/frames.ts"

test.each(["x", "é", "用", "😀", "\ud800"])(
  "A frame of %j has the bytes that ws gives it",
  (unit) => {
    for (const count of [0, 1, 31, 32, 42, 63, 125, 126, 127, 21_846, 65_535, 65_536]) {
      const text = unit.repeat(count)
      const expected = Buffer.concat(Sender.frame(Buffer.from(text), { fin: true, opcode: 1 }))
      expect(Buffer.from(textFrame(text), "latin1").equals(expected)).toBe(true)
    }
  }
)
