/**
 * The sum of `INCRBYFLOAT`. Redis adds x86 long doubles and prints 17 decimals, so 0.1 + 0.2 is 0.3
 * there. A `number` would give other digits; exact fractions, rounded alike, give the same.
 */
import { Refusal } from "./reply.ts"

type Fraction = readonly [numerator: bigint, denominator: bigint]

const SIGNIFICANT_BITS = 64
const DECIMALS = 17
const LONGEST_TEXT = 5 * 1024 - 1
/** A long double is below 2 to the first, and above 2 to the second unless it is zero. */
const [LARGEST_EXPONENT, SMALLEST_EXPONENT] = [16_384n, 16_446n]
/** No digits can bring a number with a larger written exponent back into range. */
const LARGEST_WRITTEN_EXPONENT = 40_000

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i
const HEXADECIMAL = /^([+-]?)0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?(?:p([+-]?\d+))?$/i
const INFINITY = /^[+-]?inf(?:inity)?$/i

const magnitude = (value: bigint): bigint => (value < 0n ? -value : value)

const bitsOf = (value: bigint): number => magnitude(value).toString(2).length

const scaled = ([top, bottom]: Fraction, base: bigint, exponent: number): Fraction =>
  exponent >= 0
    ? [top * base ** BigInt(exponent), bottom]
    : [top, bottom * base ** BigInt(-exponent)]

/** The nearest whole number; of two, the even one. */
const nearest = ([top, bottom]: Fraction): bigint => {
  const whole = magnitude(top) / bottom
  const twiceRest = 2n * (magnitude(top) % bottom)
  const isUp = twiceRest > bottom || (twiceRest === bottom && whole % 2n === 1n)
  return (top < 0n ? -1n : 1n) * (isUp ? whole + 1n : whole)
}

const toLongDouble = (exact: Fraction): Fraction => {
  let shift = SIGNIFICANT_BITS - bitsOf(exact[0]) + bitsOf(exact[1])
  const [top, bottom] = scaled(exact, 2n, shift)
  if (bitsOf(top / bottom) > SIGNIFICANT_BITS) shift--
  return scaled([nearest(scaled(exact, 2n, shift)), 1n], 2n, -shift)
}

const overflows = ([top, bottom]: Fraction): boolean => magnitude(top) >= bottom << LARGEST_EXPONENT

const underflows = ([top, bottom]: Fraction): boolean =>
  magnitude(top) << SMALLEST_EXPONENT <= bottom

const invalid = (): Refusal => new Refusal("value is not a valid float")

const parse = (text: string): Fraction | "infinite" => {
  if (text.length > LONGEST_TEXT) throw invalid()
  if (INFINITY.test(text)) return "infinite"
  const hexadecimal = HEXADECIMAL.exec(text)
  const parts = hexadecimal ?? DECIMAL.exec(text)
  if (parts === null) throw invalid()
  const [, sign, whole = "", fraction = "", exponent = "0"] = parts
  const digits = (sign === "-" ? -1n : 1n) * BigInt((hexadecimal ? "0x" : "") + whole + fraction)
  if (digits === 0n) return [0n, 1n]
  if (Math.abs(Number(exponent)) > LARGEST_WRITTEN_EXPONENT) throw invalid()
  const value = toLongDouble(
    hexadecimal
      ? scaled([digits, 1n], 2n, Number(exponent) - 4 * fraction.length)
      : scaled([digits, 1n], 10n, Number(exponent) - fraction.length)
  )
  if (overflows(value) || underflows(value)) throw invalid()
  return value
}

const format = (value: Fraction): string => {
  const units = nearest(scaled(value, 10n, DECIMALS))
  const digits = String(magnitude(units)).padStart(DECIMALS + 1, "0")
  const decimals = digits.slice(-DECIMALS).replace(/0+$/, "")
  return `${units < 0n ? "-" : ""}${digits.slice(0, -DECIMALS)}${decimals && "."}${decimals}`
}

export const addFloats = (left: string, right: string): string => {
  const [a, b] = [parse(left), parse(right)]
  if (a !== "infinite" && b !== "infinite") {
    const sum = toLongDouble([a[0] * b[1] + b[0] * a[1], a[1] * b[1]])
    if (!overflows(sum)) return format(sum)
  }
  throw new Refusal("increment would produce NaN or Infinity")
}
