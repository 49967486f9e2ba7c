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
  /** A cluster may send a request again only if each of its commands has a retry key. */
  readonly isRepeatable: boolean
  readonly letters: Array<Letter>
  bytes: number
}

export const makePost = (send: (address: Address, letters: Array<Letter>) => void): Post => {
  /** The parcels of this turn, by the id of their room. */
  let parcels: Map<string, Array<Parcel>> | undefined
  const sendSoon = together(process.nextTick, ({ address, letters }: Parcel) => {
    parcels = undefined
    send(address, letters)
  })

  return (letter) => {
    const { address, commands, bytes } = letter
    const isRepeatable = commands.every(({ retry }) => retry !== undefined)
    const others = (parcels ??= new Map<string, Array<Parcel>>()).get(address.id) ?? []
    const open = others.findLast(
      (parcel) => parcel.address.machine === address.machine && parcel.isRepeatable === isRepeatable
    )
    if (open !== undefined && open.bytes + bytes <= PARCEL_BYTES) {
      open.letters.push(letter)
      open.bytes += bytes
      return
    }
    const parcel = { address, isRepeatable, letters: [letter], bytes }
    parcels.set(address.id, [...others, parcel])
    sendSoon(parcel)
  }
}
