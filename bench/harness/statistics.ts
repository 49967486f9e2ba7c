/** Sums, means and percentiles. */

export const sum = (values: ReadonlyArray<number>): number => values.reduce((a, b) => a + b, 0)

export const mean = (values: ReadonlyArray<number>): number => sum(values) / values.length

const percentile = (sorted: Float64Array, share: number): number => {
  const place = (sorted.length - 1) * share
  const below = sorted[Math.floor(place)] ?? NaN
  const above = sorted[Math.ceil(place)] ?? NaN
  return below + (above - below) * (place % 1)
}

export const median = (values: ReadonlyArray<number>): number =>
  percentile(Float64Array.from(values).sort(), 0.5)

export const latencyOf = (
  timesMs: ReadonlyArray<number>
): { readonly p50Ms: number; readonly p99Ms: number } => {
  const sorted = Float64Array.from(timesMs).sort()
  return { p50Ms: percentile(sorted, 0.5), p99Ms: percentile(sorted, 0.99) }
}
