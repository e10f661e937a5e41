import { risesStrictly } from '../formats/bytes.js'
import { isSignedBy } from '../formats/curve.js'
import { identify } from '../formats/encoding.js'
import { demand } from '../formats/refusal.js'
import { statement } from '../formats/statements.js'

export const communityId = (charter) => identify('charter', 'Charter', charter)
export const orderersId = (orderers) => identify('orderers', 'Orderers', orderers)

/** q of CERT-1 */
export function quorumOf({ people, sigma }) {
  return Number((sigma.numerator * BigInt(people.length)) / sigma.denominator) + 1
}

/** k of CERT-1 */
export const sharesNeeded = (orderers) => Math.floor(quorumOf(orderers) / 2) + 1

export function charterAnchor(charter) {
  const { sigma, delta } = charter.constitution
  const orderers = { people: charter.assembly.map(([id]) => id), sigma, delta }
  return { epoch: 0n, generation: 0n, orderers, height: 0n, log_hash: communityId(charter) }
}

/** CERT-3 */
export function nextGeneration({ generation, orderers, successors }) {
  return successors && orderersId(successors) !== orderers ? generation + 1n : generation
}

/** CERT-4 */
export function checkCertificate({ checkpoint, signatures }, community, orderers) {
  demand(checkpoint.orderers === orderersId(orderers), 'certified by other orderers')
  demand(signatures.length === quorumOf(orderers), 'not exactly a quorum')
  demand(risesStrictly(signatures.map(([position]) => position)), 'the signers are out of order')
  const signed = statement('checkpoint', community, checkpoint.epoch, checkpoint)
  for (const [position, signature] of signatures) {
    const signer = orderers.people[position]
    demand(signer && isSignedBy(signer, signed, signature), 'a false signature')
  }
}
