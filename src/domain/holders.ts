/** Keeps a client that comes back by itself from taking a seat that has gone to another since. */

/** What a client says of itself when it joins or resumes. */
export interface Claim {
  /** Random, and the same for all the attempts and reconnections of one join or resume. */
  readonly holder: string
  /** Whether it knows that it had the seat. Until then it cannot tell if an attempt arrived. */
  readonly reconnect: boolean
  /** Rises with each connection of the holder. One that it has given up may still arrive. */
  readonly attempt?: number | undefined
}

export const claimOf = (
  holder: string | undefined,
  reconnect = false,
  attempt?: number
): Claim | undefined => (holder === undefined ? undefined : { holder, reconnect, attempt })

/** Newest first. Empty or absent while the only holder of the seat's token has not named itself. */
export type Holders = ReadonlyArray<string>

const REMEMBERED = 4
const UNNAMED = ""

export const isDisplaced = (holders: Holders = [], claim: Claim | undefined): boolean =>
  claim !== undefined &&
  holders.length > 0 &&
  holders[0] !== claim.holder &&
  (claim.reconnect || holders.includes(claim.holder))

/** How many attempts a claim lies before the one that has the seat, if both are one holder's. */
export const attemptsBehind = (
  { holders, attempt }: { readonly holders?: Holders; readonly attempt?: number },
  claim: Claim | undefined
): number =>
  attempt === undefined || claim?.attempt === undefined || holders?.[0] !== claim.holder
    ? -Infinity
    : attempt - claim.attempt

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
