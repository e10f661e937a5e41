import { decode, encode } from '../formats/encoding.js'
import { checkCertificate, quorumOf, sharesNeeded } from '../trust/certificates.js'
import { checkRecovery, follow, keepSegment } from '../trust/proofs.js'

export default {
  quorum(input) {
    const orderers = decode('Orderers', input.orderers)
    return { q: quorumOf(orderers), k: sharesNeeded(orderers) }
  },
  check_certificate: ({ community, orderers, certificate }) =>
    checkCertificate(decode('Certificate', certificate), community, decode('Orderers', orderers)),
  follow({ proof, anchor, pin, stretches: segments }) {
    const held = new Map()
    for (const segment of segments) keepSegment(decode('Proof', segment), held)
    const known = { anchor: anchor && decode('Anchor', anchor), pin: pin && decode('Pin', pin), held }
    return { anchor: encode('Anchor', follow(decode('Proof', proof), known)) }
  },
  check_recovery: ({ community, base, recovery }) =>
    checkRecovery(decode('Recovery', recovery), community, decode('Checkpoint', base)),
}
