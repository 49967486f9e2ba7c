/** Writes a figure with three digits, which is more than a rerun will keep. */

const threeDigits = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 })

export const formatNumber = (value: number): string => threeDigits.format(value)

/** A figure that was not taken is a dash. */
export const withUnit = (value: number, unit: string): string =>
  Number.isFinite(value) ? `${formatNumber(value)}${unit}` : "–"

export const unitsLabel = (units: number): string => `${units.toLocaleString("en-US")} units`
