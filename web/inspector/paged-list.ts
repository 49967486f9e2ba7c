/** A list that shows one page of a route at a time, with buttons for the next and the first. */
import { onClick, part, setVisible } from "../dom.ts"
import { readPage } from "./api.ts"

const PAGE_SIZE = 50

export interface PagedList {
  /** Reads the current page again. Another `route` starts at its first page. */
  readonly refresh: (route: string) => Promise<void>
  readonly clear: () => void
}

/** `id` is the list's element, and its buttons are `id-first` and `id-next`. */
export const pagedList = <Item>(
  id: string,
  draw: (items: ReadonlyArray<Item>) => ReadonlyArray<HTMLElement>,
  onTurn: () => void
): PagedList => {
  let route = ""
  let turnedTo: string | undefined

  const turn = (page: string | undefined) => {
    turnedTo = page
    onTurn()
  }
  onClick(`${id}-first`, () => turn(undefined))

  const show = (rows: ReadonlyArray<HTMLElement>) => {
    const list = part(id)
    const isSame = (row: Node, at: number) => row.isEqualNode(list.children[at] ?? null)
    if (rows.length === list.children.length && rows.every(isSame)) return
    const focused = list.querySelector("a:focus")?.getAttribute("href")
    list.replaceChildren(...rows)
    for (const link of list.querySelectorAll("a")) {
      if (link.getAttribute("href") === focused) link.focus()
    }
  }

  return {
    refresh: async (wanted) => {
      if (wanted !== route) turnedTo = undefined
      route = wanted
      const page = turnedTo
      const { items, next } = await readPage<Item>(page ?? `${route}?limit=${PAGE_SIZE}`)
      if (wanted !== route || page !== turnedTo) return
      show(draw(items))
      setVisible(`${id}-first`, page !== undefined)
      setVisible(`${id}-next`, next !== undefined)
      onClick(`${id}-next`, () => turn(next))
    },
    clear: () => {
      route = ""
      show([])
    }
  }
}
