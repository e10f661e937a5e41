// From an invitation to a standing edge (MSG-30 to MSG-33).
import { sharingKey } from '../draw/sharing.js'
import { publicKey } from '../formats/curve.js'
import { encode, make } from '../formats/encoding.js'
import { ticketFor } from '../formats/invitation.js'
import { demand } from '../formats/refusal.js'
import { signAct } from '../formats/statements.js'
import { orderersId } from '../trust/certificates.js'
import { follow, keepSegment } from '../trust/proofs.js'
import { open } from '../trust/state.js'

export const transactionOf = (signed) => encode('Transaction', make('Act', { signed }))

export class Joining {
  #segments = new Map()

  constructor(seed, name, invitation) {
    this.invitation = invitation
    this.person = publicKey(seed)
    const petition = make('Petition', {
      number: 1n,
      profile: { name, sharing_key: sharingKey(seed) },
      ticket: ticketFor(this.person, invitation),
      succession: invitation.succession,
    })
    this.transaction = transactionOf(signAct(seed, invitation.community, petition))
  }

  call(link) {
    const reached = [...this.#segments.keys()]
    link.send('Call', { community: this.invitation.community, transaction: this.transaction, reached })
  }

  /** The edge that an `Answer` proves, with the charter and the new pin; null for a segment. */
  take({ child, news: { tag, proof, edge } }) {
    demand(child === this.person && proof.community === this.invitation.community, 'not ours')
    const held = this.#segments
    if (tag === 'ParentSegment') {
      demand(keepSegment(proof, held), 'a segment that is held')
      return null
    }
    demand(proof.charter, 'no charter')
    const { height, log_hash, orderers } = follow(proof, { pin: this.invitation.pin, held })
    const { status } = open(edge, proof.certificate.checkpoint, 'edges', this.person)
    return { status, charter: proof.charter, pin: { height, log_hash, orderers: orderersId(orderers) } }
  }
}
