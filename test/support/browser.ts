/** A real Chromium, for tests of the pages. Set `CHROMIUM` to its path if it is not on the PATH. */
import { existsSync } from "node:fs"
import { delimiter, join } from "node:path"
import { type Browser, type BrowserContextOptions, chromium, type Page } from "playwright-core"
import { afterAll, beforeAll, expect, onTestFinished } from "vitest"
import { buildWeb } from "../../scripts/build-web.js"

const findChromium = () => {
  const folders = process.env.PATH?.split(delimiter) ?? []
  const found = ["chromium", "chromium-browser", "google-chrome"]
    .flatMap((name) => folders.map((folder) => join(folder, name)))
    .find((path) => existsSync(path))
  const path = process.env.CHROMIUM ?? found
  if (path === undefined) throw new Error("Install Chromium, or set CHROMIUM to its path.")
  return path
}

/** Builds the pages and starts a browser for this file. Gives what opens a page as a new person. */
export const useBrowser = () => {
  let browser: Browser
  beforeAll(async () => {
    await buildWeb()
    browser = await chromium.launch({ executablePath: findChromium(), args: ["--disable-quic"] })
  })
  afterAll(() => browser?.close())

  return async (url: string, options: BrowserContextOptions = {}) => {
    const context = await browser.newContext(options)
    context.setDefaultTimeout(60_000)
    const faults: string[] = []
    context.on("weberror", (error) => faults.push(String(error.error())))
    context.on("console", (message) => {
      if (message.text().includes("Content Security Policy")) faults.push(message.text())
    })
    onTestFinished(async () => {
      await context.close()
      expect(faults).toEqual([])
    })
    const page = await context.newPage()
    await page.goto(url)
    return page
  }
}

/** Waits until the page shows this text. */
export const see = (page: Page, text: string | RegExp) =>
  page.getByText(text).filter({ visible: true }).first().waitFor()

export const press = (page: Page, name: string) =>
  page.getByRole("button", { name, exact: true }).click()
