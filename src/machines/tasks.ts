/** A task list. Each task is an entry, so a change costs the same however long the list is. */
import { Schema } from "effect"
import type { ReadonlyEntries } from "../domain/entries.ts"
import { Machine } from "../domain/machine/machine.ts"
import { SomeText } from "./fields.ts"
import { numberedKey, pageOf, PageRequest } from "./paging.ts"

export const NewTask = Schema.Struct({ title: SomeText })

export const TaskPatch = Schema.Struct({
  title: Schema.optionalKey(SomeText),
  completed: Schema.optionalKey(Schema.Boolean)
})

export const Task = Schema.Struct({
  id: Schema.String,
  title: Schema.String,
  completed: Schema.Boolean
})

/** `version` is the room's when the task last changed. */
const Versioned = Schema.Struct({ task: Task, version: Schema.Int })

const Target = Schema.Struct({ id: Schema.String, ifVersion: Schema.optionalKey(Schema.Int) })

/** The view shows only the latest changes, so that it does not grow with the list. */
const RECENT = 10

const touch = (recent: ReadonlyArray<string>, id: string) => ({
  recent: [id, ...recent.filter((other) => other !== id)].slice(0, RECENT)
})

const find = (
  entries: {
    readonly keys: ReadonlyEntries<string>
    readonly tasks: ReadonlyEntries<typeof Versioned.Type>
  },
  id: string
) => {
  const key = entries.keys.get(id)
  return key === undefined ? undefined : { key, ...entries.tasks.get(key)! }
}

export const tasks = Machine.define({
  name: "tasks",
  access: "operator",
  state: Schema.Struct({ recent: Schema.Array(Schema.String) }),
  /** `tasks` is in creation order; `keys` gives each id's key there. */
  entries: { tasks: Versioned, keys: Schema.String },
  init: () => ({ recent: [] }),
  commands: (command) => ({
    create: command(NewTask, ({ recent }, { title }, { entries, random, version }) => {
      const created = { task: { id: random.uuid(), title, completed: false }, version }
      entries.tasks.set(numberedKey(version), created)
      entries.keys.set(created.task.id, numberedKey(version))
      return { state: touch(recent, created.task.id), reply: created }
    }),
    get: command(Schema.Struct({ id: Schema.String }), (_, { id }, { entries, reject }) => {
      const found = find(entries, id)
      return found ? { reply: { task: found.task, version: found.version } } : reject("NotFound")
    }),
    list: command(PageRequest, (_, page, { entries }) => {
      const { items, next } = pageOf(entries.tasks, page, ({ task }) => task.title.length)
      return { reply: { items: items.map(({ task }) => task), next } }
    }),
    update: command(
      Schema.Struct({ ...Target.fields, ...TaskPatch.fields }),
      ({ recent }, { id, ifVersion, ...patch }, { entries, reject, version }) => {
        const found = find(entries, id)
        if (found === undefined) return reject("NotFound")
        if ((ifVersion ?? found.version) !== found.version) {
          return reject("StaleTask", { version: found.version })
        }
        const updated = { task: { ...found.task, ...patch }, version }
        entries.tasks.set(found.key, updated)
        return { state: touch(recent, id), reply: updated }
      }
    ),
    delete: command(Target, ({ recent }, { id, ifVersion }, { entries, reject }) => {
      const found = find(entries, id)
      if (found === undefined) return reject("NotFound")
      if ((ifVersion ?? found.version) !== found.version) {
        return reject("StaleTask", { version: found.version })
      }
      entries.tasks.delete(found.key)
      entries.keys.delete(id)
      return { state: touch(recent, id) }
    })
  }),
  view: ({ recent }, _, { entries }) => ({
    count: entries.tasks.size,
    recent: recent.map((id) => ({ id, task: find(entries, id)?.task ?? null }))
  }),
  invariants: {
    "every task can be found by its id": (_, { entries }) =>
      entries.keys.size === entries.tasks.size &&
      [...entries.tasks.range()].every(([key, { task }]) => entries.keys.get(task.id) === key)
  },
  generate: (random, { recent }) => {
    const id = random.pick([...recent.map((change) => change.id), "unknown"])
    const guard = random.int(0, 3) === 0 ? { ifVersion: random.int(1, 10) } : {}
    return random.pick([
      { command: "create", input: { title: `Task ${random.int(1, 99)}` } },
      { command: "update", input: { id, completed: random.int(0, 1) === 1, ...guard } },
      { command: "delete", input: { id, ...guard } },
      { command: "get", input: { id } },
      { command: "list", input: { limit: random.int(1, 3) } }
    ] as const)
  }
})
