import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

// Vitest's report of a failed test needs this, and Node 20 lacks it.
Map.groupBy ??= (items, keyOf) => {
  const groups = new Map()
  for (const [index, item] of [...items].entries()) {
    const key = keyOf(item, index)
    groups.set(key, [...(groups.get(key) ?? []), item])
  }
  return groups
}

const source = (path: string): string => fileURLToPath(new URL(`src/${path}`, import.meta.url))

/**
 * A file named `*.<suite>.test.ts` needs more than Node, or more time, and has its own script. The
 * number is how many files run at once: those of PostgreSQL mostly wait, for leases and timeouts.
 */
const suites = Object.entries({ browser: 2, redis: 2, postgres: 4, package: 1, stress: 2 })

export default defineConfig({
  resolve: {
    alias: {
      "roomkeeper/client": source("client/index.ts"),
      "roomkeeper/react": source("react/index.ts"),
      "roomkeeper/testing": source("testing/index.ts"),
      roomkeeper: source("index.ts")
    }
  },
  test: {
    globalSetup: "test/support/compile.ts",
    maxWorkers: "100%",
    testTimeout: 120_000,
    hookTimeout: 120_000,
    projects: [
      {
        extends: true,
        test: {
          name: "core",
          include: ["test/**/*.test.ts"],
          exclude: suites.map(([suite]) => `test/**/*.${suite}.test.ts`)
        }
      },
      ...suites.map(([name, maxWorkers], index) => ({
        extends: true as const,
        test: {
          name,
          include: [`test/**/*.${name}.test.ts`],
          maxWorkers,
          sequence: { groupOrder: index + 1 },
          testTimeout: 600_000,
          hookTimeout: 600_000
        }
      }))
    ]
  }
})
