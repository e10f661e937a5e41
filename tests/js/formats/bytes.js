// Bytes are lower-case hex throughout: `+` joins them, and `===` and `<` compare as in ENC-7.
// Integers from the wire are BigInts.
export const toHex = (bytes) => Buffer.from(bytes).toString('hex')
export const toBytes = (hex) => Buffer.from(hex, 'hex')
export const sizeOf = (hex) => hex.length / 2
export const utf8 = (text) => Buffer.from(text, 'utf8').toString('hex')
export const bigEndian = (number, size) => number.toString(16).padStart(2 * size, '0')
export const unsigned = (hex) => BigInt(`0x0${hex}`)
export const reversed = (hex) => toHex(toBytes(hex).reverse())
export const words = (hex) => hex.match(/.{1,64}/g) ?? []

export const compare = (a, b) => (a < b ? -1 : a > b ? 1 : 0)
export const least = (...items) => items.reduce((a, b) => (b < a ? b : a))
export const greatest = (...items) => items.reduce((a, b) => (b > a ? b : a))
export const risesStrictly = (items) => items.every((item, i) => i === 0 || items[i - 1] < item)
