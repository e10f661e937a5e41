// Following a lineage (CERT-7), and the recoveries in it (CERT-11 to CERT-13). Each needs the other.
import { weightOf } from '../draw/weights.js'
import { sizeOf } from '../formats/bytes.js'
import { areEqual, decode, encode, identify } from '../formats/encoding.js'
import { demand, passes } from '../formats/refusal.js'
import { LIMITS } from '../formats/spec.js'
import { isTrueAct } from '../formats/statements.js'
import { charterAnchor, checkCertificate, communityId, nextGeneration, orderersId } from './certificates.js'
import { open } from './state.js'

const NESTING = 3

const anchorId = (anchor) => identify('anchor', 'Anchor', anchor)
const certificateOf = (link) => link.base ?? link
const endedBy = (link) =>
  link.base ? nextGeneration(link.base.checkpoint) : link.checkpoint.generation
const linksFrom = (proof, generation) => proof.lineage.filter((link) => endedBy(link) >= generation)

export const successorsOf = (link) =>
  link.base ? decode('Recovery', link.recovery).plan.orderers : link.checkpoint.successors

function checkpointsBehind(proof, held) {
  if (!proof.start) return []
  const segment = held.get(anchorId(proof.start))
  demand(segment, 'a segment is missing')
  const links = linksFrom(segment, segment.start?.generation ?? 0n)
  return [...links.map((link) => certificateOf(link).checkpoint), ...checkpointsBehind(segment, held)]
}

/** The anchor that a proof gives. */
export function follow(proof, { anchor, pin, held = new Map(), nesting = NESTING } = {}) {
  const { community, charter, start, certificate } = proof
  demand(!charter || communityId(charter) === community, "another community's charter")
  const signed = [certificate.checkpoint]
  const pins = pin ? [pin] : []
  if (start && (!anchor || anchor.generation < start.generation)) {
    signed.push(...checkpointsBehind(proof, held))
    if (anchor) pins.push({ height: anchor.height, orderers: orderersId(anchor.orderers) })
    anchor = start
  }
  demand(anchor || charter, 'nothing to follow the proof from')
  anchor ??= charterAnchor(charter)

  let { generation, orderers } = anchor
  let last = null
  for (const link of linksFrom(proof, generation)) {
    const { checkpoint } = certificateOf(link)
    demand(endedBy(link) === generation && checkpoint.height >= anchor.height, 'a link is misplaced')
    if (!last || !areEqual('Checkpoint', checkpoint, last)) {
      demand(checkpoint.generation === generation, 'a link is of another generation')
      checkCertificate(certificateOf(link), community, orderers)
      signed.push(checkpoint)
    }
    if (link.base) {
      demand(nesting > 0, 'recoveries are nested too deeply')
      demand(passes(() => decode('Recovery', link.recovery)), 'a recovery does not decode')
      checkRecovery(decode('Recovery', link.recovery), community, checkpoint, nesting - 1)
    } else {
      demand(nextGeneration(checkpoint) > generation, 'a link hands over to nobody')
    }
    generation += 1n
    orderers = successorsOf(link)
    last = checkpoint
  }

  const { epoch, height, log_hash } = certificate.checkpoint
  demand(certificate.checkpoint.generation === generation, 'the lineage ends elsewhere')
  demand(height >= anchor.height && (!last || height > last.height), 'the certificate is too old')
  checkCertificate(certificate, community, orderers)
  const isMet = ({ orderers, height }) => signed.some((each) => each.orderers === orderers && each.height >= height)
  demand(pins.every(isMet), 'the pinned orderers signed none of this')
  return { epoch, generation, orderers, height, log_hash }
}

/** CERT-9. Says whether it is new. */
export function keepSegment(proof, held) {
  demand(sizeOf(encode('Proof', proof)) <= LIMITS.CONSENT_BYTES, 'a segment is too large')
  const end = follow(proof, { held })
  demand(end.generation > (proof.start?.generation ?? 0n), 'a segment leads nowhere')
  if (held.has(anchorId(end))) return false
  held.set(anchorId(end), proof)
  return true
}

/** CERT-11. A attestation with no plan is a leave. */
function weighPerson({ signed, ...attestation }, community, base) {
  const { author, body } = signed
  demand(signed.epoch === null && isTrueAct(community, signed), 'a false attestation')
  const children = open(attestation.children, base, 'people', author)
  const edge = open(attestation.edge, base, 'edges', author)
  demand(children.includes(author), 'not a child in person')
  demand(body.plan || body.number >= edge.number, 'a leave of an earlier edge')
  return { child: author, plan: body.plan, overlaps: [[BigInt(children.length), 1n]] }
}

/** CERT-12 */
function weighCommunity(attestation, community, base, nesting) {
  const { proof } = attestation.tie
  const child = proof.community
  const known = open(attestation.known, base, 'children', child)
  const overlaps = open(attestation.overlaps, base, 'branches', child)
  follow(proof, { anchor: known.anchor, nesting })
  const tie = open(attestation.tie.tie, proof.certificate.checkpoint, 'ties', community)
  if (!tie.is_open || tie.number > known.tie.number) return { child, overlaps }
  demand(tie.backs, 'the tie backs no plan')
  return { child, plan: tie.backs, overlaps }
}

/** CERT-13 */
export function checkRecovery(recovery, community, base, nesting = NESTING - 1) {
  const { plan } = recovery
  demand(plan.height === base.height && plan.log_hash === base.log_hash, 'a plan from elsewhere')
  const attestations = recovery.attestations.map((attestation) =>
    (attestation.tag === 'PersonAttestation' ? weighPerson : weighCommunity)(attestation, community, base, nesting),
  )
  demand(attestations.every((attestation) => !attestation.plan || areEqual('Plan', attestation.plan, plan)), 'another plan')
  demand(new Set(attestations.map((attestation) => attestation.child)).size === attestations.length, 'a child speaks twice')
  const population = open(recovery.population, base, 'population')
  // Backing counts twice, and a leave once.
  const [numerator, denominator] = weightOf(
    attestations.flatMap(({ plan, overlaps }) => (plan ? [...overlaps, ...overlaps] : overlaps)),
  )
  demand(numerator > population * denominator, 'no majority')
}
