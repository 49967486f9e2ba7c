/** The player's name. The browser remembers it, so that a link to a room joins under it too. */
import { find } from "../dom.ts"

const KEY = "roomkeeper.name"

const field = find("name", HTMLInputElement)

try {
  field.value = localStorage.getItem(KEY) ?? ""
  field.oninput = () => localStorage.setItem(KEY, field.value)
} catch {
  // A browser may forbid storage. The name then lasts as long as the page.
}

export const player = (): { readonly name?: string } => {
  const name = field.value.replace(/\p{Cc}/gu, " ").trim()
  return name === "" ? {} : { name }
}
