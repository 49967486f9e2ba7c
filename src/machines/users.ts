/** A list of users, whose ids count up from 1. */
import { Schema } from "effect"
import { Machine } from "../domain/machine/machine.ts"
import { Email, SomeText } from "./fields.ts"
import { numberedKey, pageOf, PageRequest } from "./paging.ts"

export const NewUser = Schema.Struct({ name: SomeText, email: Email })

export const User = Schema.Struct({ id: Schema.Int, name: Schema.String, email: Schema.String })

export const users = Machine.define({
  name: "users",
  access: "operator",
  state: Schema.Struct({ lastId: Schema.Int }),
  entries: { users: User },
  init: () => ({ lastId: 0 }),
  commands: (command) => ({
    create: command(NewUser, ({ lastId }, { name, email }, { entries }) => {
      const user = { id: lastId + 1, name, email }
      entries.users.set(numberedKey(user.id), user)
      return { state: { lastId: user.id }, reply: user }
    }),
    get: command(Schema.Struct({ id: Schema.Int }), (_, { id }, { entries, reject }) => {
      const user = entries.users.get(numberedKey(id))
      return user === undefined ? reject("NotFound") : { reply: user }
    }),
    list: command(PageRequest, (_, page, { entries }) => ({
      reply: pageOf(entries.users, page, ({ name, email }) => name.length + email.length)
    }))
  }),
  view: ({ lastId }, _, { entries }) => ({
    count: entries.users.size,
    newest: entries.users.get(numberedKey(lastId)) ?? null
  }),
  invariants: { "no id is skipped": ({ lastId }, { entries }) => entries.users.size === lastId }
})
