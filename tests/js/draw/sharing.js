// Checking dealings and shares, and recovering the seed from them (SEED-1 to SEED-9).
import { hkdf } from '@noble/hashes/hkdf'
import { sha256 } from '@noble/hashes/sha2'
import { bigEndian, sizeOf, toBytes, toHex, unsigned, words } from '../formats/bytes.js'
import { BASE, goodPoint, littleEndian, ORDER, Scalars, ZERO } from '../formats/curve.js'
import { identify } from '../formats/encoding.js'
import { digest } from '../formats/hashes.js'
import { demand } from '../formats/refusal.js'

/** SEED-2 */
export function hashToScalar(label, ...parts) {
  const narrow = digest(label, ...parts)
  return unsigned(digest('wide', narrow, '00') + digest('wide', narrow, '01')) % ORDER
}

/** SEED-3 */
export function sharingKey(seed) {
  const stretched = hkdf(sha256, toBytes(seed), undefined, 'grassroots/sharing', 64)
  return BASE.multiply(hashToScalar('pvss/key', toHex(stretched))).toHex()
}

/** SEED-4. The seed's has a position of null. */
export function contextOf(community, { epoch, number }, position) {
  const type = '[int, Id, int, int, int | nil]'
  return identify('settlement', type, [1n, community, epoch, number, position])
}

function scalar(hex) {
  demand(littleEndian(hex) < ORDER, 'a scalar is too large')
  return littleEndian(hex)
}

function point(hex) {
  const good = goodPoint(hex)
  demand(good, 'a point is not good')
  return good
}

const combined = (a, p, b, q) => p.multiplyUnsafe(a).add(q.multiplyUnsafe(b)).toHex()

/** SEED-6. Gives the encrypted shares. */
export function checkDealing(context, keys, k, dealing) {
  demand(sizeOf(dealing) === 32 * (1 + k + keys.length), 'a dealing of another length')
  const [challenge, ...response] = words(dealing).slice(0, 1 + k).map(scalar)
  const encrypted = words(dealing).slice(1 + k)
  const responseAt = (i) => response.reduceRight((sum, z) => (sum * BigInt(i) + z) % ORDER, 0n)
  const commitments = keys.map((key, position) =>
    combined(responseAt(position + 1), point(key), challenge, point(encrypted[position])),
  )
  const lists = [keys, encrypted, commitments].map((list) => list.join(''))
  const expected = hashToScalar('pvss/dealing', context, bigEndian(k, 4), ...lists)
  demand(challenge === expected, 'a false dealing')
  return encrypted
}

/** `sums` is empty before the first dealing. */
export function addDealing(sums, encrypted) {
  return encrypted.map((each, i) => (sums[i] ? point(sums[i]).add(point(each)).toHex() : each))
}

/** SEED-8 */
export function checkShare(context, key, encryptedSum, share) {
  demand(sizeOf(share) === 96, 'a share of another length')
  const [opened, ...proof] = words(share)
  const [c, z] = proof.map(scalar)
  const commitments = [
    combined(z, BASE, c, point(key)),
    combined(z, point(opened), c, point(encryptedSum)),
  ]
  const expected = hashToScalar('pvss/share', context, key, encryptedSum, opened, ...commitments)
  demand(c === expected, 'a false share')
}

/** SEED-9, from `[position, share]` pairs that have been checked. */
export function recoverSecret(shares) {
  const places = shares.map(([position]) => BigInt(position) + 1n)
  const lagrange = (i) =>
    places
      .filter((j) => j !== i)
      .reduce((product, j) => Scalars.mul(product, Scalars.div(j, Scalars.sub(j, i))), 1n)
  const secret = shares
    .map(([, share], n) => point(words(share)[0]).multiplyUnsafe(lagrange(places[n])))
    .reduce((sum, term) => sum.add(term), ZERO)
  return secret.toHex()
}

export const recoverSeed = (context, shares) => digest('seed', context, recoverSecret(shares))
