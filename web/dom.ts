/** Finds and makes elements. Text only ever enters the page as text, never as markup. */

/** An element that the page's HTML must have. */
export const find = <Kind extends HTMLElement>(id: string, kind: new () => Kind): Kind => {
  const found = document.getElementById(id)
  if (found instanceof kind) return found
  throw new Error(`The page has no ${kind.name} with the id "${id}"`)
}

export const part = (id: string): HTMLElement => find(id, HTMLElement)

export const element = <Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Readonly<Record<string, string>>,
  ...children: ReadonlyArray<Node | string>
): HTMLElementTagNameMap[Tag] => {
  const made = document.createElement(tag)
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value)
  made.append(...children)
  return made
}

/** Leaves equal text alone, since a screen reader would read a live region out again. */
export const setText = (id: string, text: string): void => {
  if (part(id).textContent !== text) part(id).textContent = text
}

export const setVisible = (id: string, isVisible: boolean): void => {
  part(id).hidden = !isVisible
}

/** Shows one of the page's screens, and hides the others. */
export const showScreen = (id: string): void => {
  for (const screen of document.querySelectorAll<HTMLElement>("main > .screen")) {
    screen.hidden = screen.id !== id
  }
}

export const onClick = (id: string, handle: () => unknown): void => {
  part(id).onclick = () => void handle()
}

export const onSubmit = (id: string, handle: () => unknown): void => {
  part(id).onsubmit = (event) => {
    event.preventDefault()
    void handle()
  }
}

/** The light in the header. With no label it is off. */
export const showConnection = (tone: "good" | "waiting" | "bad", label: string): void => {
  part("connection").dataset["tone"] = tone
  setText("connection", label)
}

export const showFailure = (id: string, thrown: unknown): void =>
  setText(id, thrown instanceof Error ? thrown.message : String(thrown))

export const counted = (count: number, one: string, many: string): string =>
  `${count.toLocaleString("en")} ${count === 1 ? one : many}`
