// The hashes of the Merkle map (MAP-1 to MAP-5).
import { bigEndian, sizeOf, toBytes, toHex } from '../formats/bytes.js'
import { digest } from '../formats/hashes.js'

export const PAGE_WEIGHT = 3072

export const weightOf = (seal) => parseInt(seal.slice(0, 4), 16)
export const countOf = (seal) => parseInt(seal.slice(4, 16), 16)
export const rootOf = (seal) => (seal ? seal.slice(16) : digest('merkle/empty'))
const weighing = (weight) => bigEndian(Math.min(weight, PAGE_WEIGHT), 2)
const loadOf = (seal) => (weightOf(seal) >= PAGE_WEIGHT ? 48 : weightOf(seal))

export const veilOf = (data) => weighing(sizeOf(data)) + digest('merkle/value', data)

export function leafSeal(key, veil) {
  return weighing(sizeOf(key) + weightOf(veil)) + bigEndian(1, 6) + digest('merkle/leaf', key, veil)
}

export function branchSeal(stem, zero, one) {
  const count = bigEndian((countOf(zero) + countOf(one)) % 2 ** 48, 6)
  return weighing(16 + loadOf(zero) + loadOf(one)) + count + digest('merkle/branch', stem, zero + one)
}

/** As a string of 0s and 1s, in which a prefix of bits is a prefix. */
export function bitsOf(key) {
  return [...toBytes(key)].map((byte) => byte.toString(2).padStart(8, '0')).join('')
}

/** MAP-2 */
export function stemOf(sharedBits) {
  return toHex(`${sharedBits}1`.match(/.{1,8}/g).map((byte) => parseInt(byte.padEnd(8, '0'), 2)))
}

/** The root that a row's path leads to (MAP-5). */
export function rootByPath(key, data, path) {
  let seal = leafSeal(key, veilOf(data))
  for (const [bit, other] of path) {
    const bits = bitsOf(key).padEnd(Number(bit) + 1, '0')
    const stem = stemOf(bits.slice(0, Number(bit)))
    seal = bits[bit] === '1' ? branchSeal(stem, other, seal) : branchSeal(stem, seal, other)
  }
  return rootOf(seal)
}
