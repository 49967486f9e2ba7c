/**
 * One SQLite connection in a thread of its own. libsql blocks while it waits for the disk, and here
 * that holds up nothing else. This file is JavaScript so that the thread starts with no loader.
 *
 * @import { Statement } from "../sql/driver.ts"
 * @import { Task, Report } from "./connection.ts"
 */
import { parentPort } from "node:worker_threads"
import Database from "libsql"

const MOST_PREPARED = 1000

/** @type {Database.Database} */
let database
/** @type {Map<string, Database.Statement<unknown[]>>} */
const prepared = new Map()

/** @type {(sql: string) => Database.Statement<unknown[]>} */
const prepare = (sql) => {
  let statement = prepared.get(sql)
  if (statement === undefined) {
    if (prepared.size >= MOST_PREPARED) prepared.clear()
    statement = database.prepare(sql)
    prepared.set(sql, statement)
  }
  return statement
}

/** @type {(statements: ReadonlyArray<Statement>) => boolean} */
const transact = (statements) => {
  database.exec("BEGIN IMMEDIATE")
  try {
    for (const { sql, values, mustChange } of statements) {
      const { changes } = prepare(sql).run(values)
      if (mustChange !== undefined && changes !== mustChange) return false
    }
    database.exec("COMMIT")
    return true
  } finally {
    // After some errors, such as a full disk, SQLite has rolled back by itself.
    if (database.inTransaction) database.exec("ROLLBACK")
  }
}

/** @type {(task: Task) => unknown} */
const perform = (task) => {
  switch (task.kind) {
    case "open":
      prepared.clear()
      database?.close()
      database = new Database(task.uri, { timeout: task.busyTimeoutMs })
      return null
    case "exec":
      database.exec(task.sql)
      return null
    case "query":
      return prepare(task.sql).raw(true).all(task.values)
    case "transact":
      return transact(task.statements)
  }
}

parentPort?.on("message", (/** @type {Task} */ task) => {
  /** @type {Report} */
  let report
  try {
    report = { value: perform(task) }
  } catch (error) {
    const { code, message } = Object(error)
    report = { code: String(code ?? ""), message: String(message ?? error) }
  }
  parentPort?.postMessage(report)
})
