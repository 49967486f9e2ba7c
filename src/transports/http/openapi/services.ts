/** The endpoints of the built-in services. Each service is one room of its machine. */
import { Schema } from "effect"
import { HttpApiEndpoint, HttpApiGroup, HttpApiSchema } from "effect/http-api"
import { By, CompareAndSet, counter, Swap } from "../../../machines/counter.ts"
import { NewTask, Task, TaskPatch, tasks } from "../../../machines/tasks.ts"
import { NewUser, User, users } from "../../../machines/users.ts"
import type { Machines } from "../../../services/rooms/machines.ts"
import { isServed } from "../../web/service-rooms.ts"
import { about, commandHeaders, pageQuery, problems, retryHeader } from "./parts.ts"

const operators = (summary: string, optionalBody = false) =>
  about(summary, { needs: ["operator"], optionalBody })

const Count = Schema.Struct({ count: Schema.Int })

const change = { headers: commandHeaders, success: Count, error: problems(400, 401, 409, 412, 422) }

export const counterApi = HttpApiGroup.make("counter").add(
  HttpApiEndpoint.get("get", "/count", { success: Count, error: problems(401) }).annotateMerge(
    operators("Read the count")
  ),
  HttpApiEndpoint.post("increment", "/increment", { ...change, payload: By }).annotateMerge(
    operators("Add to the count", true)
  ),
  HttpApiEndpoint.post("decrement", "/decrement", { ...change, payload: By }).annotateMerge(
    operators("Take from the count", true)
  ),
  HttpApiEndpoint.post("reset", "/reset", change).annotateMerge(operators("Set the count to 0")),
  HttpApiEndpoint.post("swap", "/swap", {
    ...change,
    payload: Swap,
    success: Schema.Struct({ ...Count.fields, previous: Schema.Int })
  }).annotateMerge(operators("Set the count, and get the one before")),
  HttpApiEndpoint.post("compareAndSet", "/compare-and-set", {
    ...change,
    payload: CompareAndSet
  }).annotateMerge(operators("Set the count if it is as expected"))
)

const creation = { headers: retryHeader, error: problems(400, 401, 422) }
const listing = { query: pageQuery, error: problems(400, 401) }
const lookUp = { params: { id: Schema.String }, error: problems(401, 404) }
const edit = { ...lookUp, headers: commandHeaders, error: problems(400, 401, 404, 412, 422) }

export const usersApi = HttpApiGroup.make("users").add(
  HttpApiEndpoint.post("create", "/users", {
    ...creation,
    payload: NewUser,
    success: User.pipe(HttpApiSchema.status(201))
  }).annotateMerge(operators("Add a user")),
  HttpApiEndpoint.get("list", "/users", { ...listing, success: Schema.Array(User) }).annotateMerge(
    operators("List the users by id")
  ),
  HttpApiEndpoint.get("get", "/users/:id", { ...lookUp, success: User }).annotateMerge(
    operators("Read a user")
  )
)

export const tasksApi = HttpApiGroup.make("tasks").add(
  HttpApiEndpoint.post("create", "/tasks", {
    ...creation,
    payload: NewTask,
    success: Task.pipe(HttpApiSchema.status(201))
  }).annotateMerge(operators("Add a task")),
  HttpApiEndpoint.get("list", "/tasks", { ...listing, success: Schema.Array(Task) }).annotateMerge(
    operators("List the tasks in creation order")
  ),
  HttpApiEndpoint.get("get", "/tasks/:id", { ...lookUp, success: Task }).annotateMerge(
    operators("Read a task")
  ),
  HttpApiEndpoint.patch("update", "/tasks/:id", {
    ...edit,
    payload: TaskPatch,
    success: Task
  }).annotateMerge(operators("Change a task")),
  HttpApiEndpoint.delete("delete", "/tasks/:id", edit).annotateMerge(operators("Delete a task"))
)

export const Echo = Schema.Struct({ message: Schema.String, data: Schema.optionalKey(Schema.Json) })

export const echoApi = HttpApiGroup.make("echo").add(
  HttpApiEndpoint.post("echo", "/echo", {
    payload: Echo,
    success: Echo,
    error: problems(400, 401)
  }).annotateMerge(operators("Get the same JSON back"))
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
