/** Keeps a client that comes back by itself from taking a seat that has gone to another since. */

/** What a client says of itself when it joins or resumes. */
export interface Claim {
  /** Random, and the same for all the attempts and reconnections of one join or resume. */
  readonly holder: string
  /** Whether it knows that it had the seat. Until then it cannot tell if an attempt arrived. */
  readonly reconnect: boolean
}

export const claimOf = (holder: string | undefined, reconnect = false): Claim | undefined =>
  holder === undefined ? undefined : { holder, reconnect }

/** Newest first. Empty or absent while the only holder of the seat's token has not named itself. */
export type Holders = ReadonlyArray<string>

const REMEMBERED = 4
const UNNAMED = ""

export const isDisplaced = (holders: Holders = [], claim: Claim | undefined): boolean =>
  claim !== undefined &&
  holders.length > 0 &&
  holders[0] !== claim.holder &&
  (claim.reconnect || holders.includes(claim.holder))

/** The holders once the seat is taken. A new token shuts out those who had the old one anyway. */
export const holdersAfter = (
  holders: Holders = [],
  claim: Claim | undefined,
  isNewToken: boolean
): Holders => {
  if (claim === undefined && isNewToken) return []
  const holder = claim?.holder ?? UNNAMED
  return holders[0] === holder ? holders : [holder, ...holders].slice(0, REMEMBERED)
}
