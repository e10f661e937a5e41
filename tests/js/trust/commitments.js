// The hashes of the Merkle map (MAP-1 to MAP-5).
import { bigEndian, sizeOf, toBytes, toHex } from '../formats/bytes.js'
import { digest } from '../formats/hashes.js'

export const PAGE_WEIGHT = 3072

export const weightOf = (commitment) => parseInt(commitment.slice(0, 4), 16)
export const countOf = (commitment) => parseInt(commitment.slice(4, 16), 16)
export const rootOf = (commitment) => (commitment ? commitment.slice(16) : digest('merkle/empty'))
const weighing = (weight) => bigEndian(Math.min(weight, PAGE_WEIGHT), 2)
const loadOf = (commitment) => (weightOf(commitment) >= PAGE_WEIGHT ? 48 : weightOf(commitment))

export const veilOf = (data) => weighing(sizeOf(data)) + digest('merkle/value', data)

export function leafCommitment(key, veil) {
  return weighing(sizeOf(key) + weightOf(veil)) + bigEndian(1, 6) + digest('merkle/leaf', key, veil)
}

export function branchCommitment(stem, zero, one) {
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
  let commitment = leafCommitment(key, veilOf(data))
  for (const [bit, other] of path) {
    const bits = bitsOf(key).padEnd(Number(bit) + 1, '0')
    const stem = stemOf(bits.slice(0, Number(bit)))
    commitment = bits[bit] === '1' ? branchCommitment(stem, other, commitment) : branchCommitment(stem, commitment, other)
  }
  return rootOf(commitment)
}
