/** The endpoints of the built-in services. Each service is one room of its machine. */
import { Schema } from "effect"
import { HttpApiEndpoint, HttpApiGroup, HttpApiSchema } from "effect/http-api"
import { By, CompareAndSet, counter, Swap } from "../../../machines/counter.ts"
import { NewTask, Task, TaskPatch, tasks } from "../../../machines/tasks.ts"
import { NewUser, User, users } from "../../../machines/users.ts"
import type { Machines } from "../../../services/rooms/machines.ts"
import { isServed } from "../../web/service-rooms.ts"
import { CONDITIONAL, WITH_BODY } from "./errors.ts"
import { atLeast, commandHeaders, operators, pageQuery, retryHeader } from "./parts.ts"

const CHANGE = [...WITH_BODY, ...CONDITIONAL]
const CREATION = [...WITH_BODY, 422] as const

const Count = Schema.Struct({ count: Schema.Int })

const change = { headers: commandHeaders, success: Count }

export const counterApi = HttpApiGroup.make("counter").add(
  HttpApiEndpoint.get("get", "/count", { success: Count }).annotateMerge(
    operators("Read the count", [412])
  ),
  HttpApiEndpoint.post("increment", "/increment", { ...change, payload: By }).annotateMerge(
    operators("Add to the count", [...CHANGE, 409], true)
  ),
  HttpApiEndpoint.post("decrement", "/decrement", { ...change, payload: By }).annotateMerge(
    operators("Take from the count", [...CHANGE, 409], true)
  ),
  HttpApiEndpoint.post("reset", "/reset", change).annotateMerge(
    operators("Set the count to 0", CHANGE)
  ),
  HttpApiEndpoint.post("swap", "/swap", {
    ...change,
    payload: Swap,
    success: Schema.Struct({ ...Count.fields, previous: Schema.Int })
  }).annotateMerge(operators("Set the count, and get the one before", CHANGE)),
  HttpApiEndpoint.post("compareAndSet", "/compare-and-set", {
    ...change,
    payload: CompareAndSet
  }).annotateMerge(operators("Set the count if it is as expected", [...CHANGE, 409]))
)

const creation = { headers: retryHeader }
const listing = { query: pageQuery }
const lookUp = { params: { id: Schema.String } }
const edit = { ...lookUp, headers: commandHeaders }

export const usersApi = HttpApiGroup.make("users").add(
  HttpApiEndpoint.post("create", "/users", {
    ...creation,
    payload: NewUser,
    success: User.pipe(HttpApiSchema.status(201))
  }).annotateMerge(operators("Add a user", CREATION)),
  HttpApiEndpoint.get("list", "/users", { ...listing, success: Schema.Array(User) }).annotateMerge(
    operators("List the users by id", [400])
  ),
  HttpApiEndpoint.get("get", "/users/:id", { ...lookUp, success: User }).annotateMerge(
    operators("Read a user", [404])
  )
)

export const tasksApi = HttpApiGroup.make("tasks").add(
  HttpApiEndpoint.post("create", "/tasks", {
    ...creation,
    payload: NewTask,
    success: Task.pipe(HttpApiSchema.status(201))
  }).annotateMerge(operators("Add a task", CREATION)),
  HttpApiEndpoint.get("list", "/tasks", { ...listing, success: Schema.Array(Task) }).annotateMerge(
    operators("List the tasks in creation order", [400])
  ),
  HttpApiEndpoint.get("get", "/tasks/:id", { ...lookUp, success: Task }).annotateMerge(
    operators("Read a task", [404])
  ),
  HttpApiEndpoint.patch("update", "/tasks/:id", {
    ...edit,
    payload: TaskPatch,
    success: Task
  }).annotateMerge(operators("Change a task", [...CHANGE, 404])),
  HttpApiEndpoint.delete("delete", "/tasks/:id", edit).annotateMerge(
    operators("Delete a task", [...CONDITIONAL, 404])
  )
)

export const Echo = Schema.Struct({ message: Schema.String, data: Schema.optionalKey(Schema.Json) })

export const echoApi = HttpApiGroup.make("echo").add(
  HttpApiEndpoint.post("echo", "/echo", {
    payload: Echo,
    success: atLeast(Echo.fields)
  }).annotateMerge(operators("Get the same JSON back", WITH_BODY))
)

const services = [
  { machine: counter, api: counterApi },
  { machine: users, api: usersApi },
  { machine: tasks, api: tasksApi }
]

export const serviceGroups = (
  machines: Machines["Service"]
): ReadonlyArray<HttpApiGroup.Constraint> => [
  ...services.flatMap(({ machine, api }) => (isServed(machines, machine) ? [api] : [])),
  echoApi
]
