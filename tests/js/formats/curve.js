// Ed25519's group, with the strictness that replicas need in order to agree.
import { ed25519 } from '@noble/curves/ed25519'
import { sha512 } from '@noble/hashes/sha2'
import { bigEndian, reversed, sizeOf, toBytes, toHex, unsigned } from './bytes.js'

const { Point } = ed25519
export const { BASE, ZERO, Fn: Scalars } = Point
export const ORDER = Scalars.ORDER
const IDENTITY = ZERO.toHex()

export const littleEndian = (hex) => unsigned(reversed(hex))
export const scalarBytes = (scalar) => reversed(bigEndian(scalar, 32))
export const publicKey = (seed) => toHex(ed25519.getPublicKey(seed))
export const sign = (seed, statement) => toHex(ed25519.sign(statement, seed))

/** The point, if it is good (SEED-1), and else null. */
export function goodPoint(hex) {
  let point
  try {
    point = Point.fromHex(hex)
  } catch {
    return null
  }
  return point.toHex() === hex && point.isTorsionFree() ? point : null
}

// Checking a key's order costs as much as checking a signature, and the same few keys recur.
const KEYS_REMEMBERED = 1024
const strongKeys = new Map()

function strongPoint(key) {
  if (strongKeys.size >= KEYS_REMEMBERED) strongKeys.clear()
  if (!strongKeys.has(key)) strongKeys.set(key, key === IDENTITY ? null : goodPoint(key))
  return strongKeys.get(key)
}

/** ENC-11 */
export const isStrong = (key) => strongPoint(key) !== null

/** ENC-12. The library's own check multiplies by the cofactor, and so accepts too much. */
export function isSignedBy(key, statement, signature) {
  const signer = strongPoint(key)
  if (!signer || sizeOf(signature) !== 64) return false
  const r = signature.slice(0, 64)
  const s = littleEndian(signature.slice(64))
  if (s >= ORDER || r === IDENTITY) return false
  const h = littleEndian(toHex(sha512(toBytes(r + key + statement)))) % ORDER
  return BASE.multiplyUnsafe(s).subtract(signer.multiplyUnsafe(h)).toHex() === r
}
