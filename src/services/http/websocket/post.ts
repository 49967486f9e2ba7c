/**
 * Takes the sessions' commands to their rooms. What a room is sent in one turn goes as one request,
 * in one fiber, since a request costs more than most commands do.
 */
import type { Address } from "../../../domain/request.ts"
import type { Sender } from "../../rooms/api.ts"
import { together } from "../../sockets/together.ts"

export interface Letter extends Sender {
  readonly address: Address
  /** At least the size of the commands' frames. */
  readonly bytes: number
}

export type Post = (letter: Letter) => void

/** A parcel is closed at this size, so that it fits among a busy room's other requests. */
const PARCEL_BYTES = 64 * 1024

interface Parcel {
  readonly address: Address
  readonly letters: Array<Letter>
  bytes: number
}

export const makePost = (send: (address: Address, letters: Array<Letter>) => void): Post => {
  /** The parcels of this turn that may take more. */
  let parcels: Map<string, Parcel> | undefined
  const sendSoon = together(process.nextTick, ({ address, letters }: Parcel) => {
    parcels = undefined
    send(address, letters)
  })

  return (letter) => {
    const { address, commands, bytes } = letter
    // A cluster may send a request again only if each of its commands has a retry key.
    const isRepeatable = commands.every(({ retry }) => retry !== undefined)
    const key = `${address.machine}/${address.id}/${isRepeatable}`
    parcels ??= new Map()
    const open = parcels.get(key)
    if (open !== undefined && open.bytes + bytes <= PARCEL_BYTES) {
      open.letters.push(letter)
      open.bytes += bytes
      return
    }
    const parcel = { address, letters: [letter], bytes }
    parcels.set(key, parcel)
    sendSoon(parcel)
  }
}
