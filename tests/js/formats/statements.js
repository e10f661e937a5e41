// What each signature covers (ENC-13).
import { isSignedBy, publicKey, sign } from './curve.js'
import { identify } from './encoding.js'

const BODIES = {
  act: '[Id, Body]',
  block: '[int, int, list<Id>, list<bin>]',
  checkpoint: 'Checkpoint',
  invitation: 'Id',
  ticket: 'Id',
  succession: '[Id, int]',
  address: '[Id, int, list<Address>, bool]',
  upgrade: 'int',
}

export function statement(purpose, community, epoch, body) {
  const type = `[str, int, Id | nil, int | nil, ${BODIES[purpose]}]`
  return identify('statement', type, [purpose, 1n, community, epoch, body])
}

export function signAct(seed, community, body, epoch = null) {
  const author = publicKey(seed)
  const signature = sign(seed, statement('act', community, epoch, [author, body]))
  return { author, epoch, body, signature }
}

export function isTrueAct(community, { author, epoch, body, signature }) {
  return isSignedBy(author, statement('act', community, epoch, [author, body]), signature)
}

export function addressStatement({ person, serial, addresses, is_host }) {
  return statement('address', null, null, [person, serial, addresses, is_host])
}

export function isTrueAddress(record) {
  return isSignedBy(record.person, addressStatement(record), record.signature)
}

/** ENC-14 */
export function isValidTicket(community, child, { inviter, invitation, issued, used }) {
  return (
    isSignedBy(inviter, statement('invitation', community, null, invitation), issued) &&
    isSignedBy(invitation, statement('ticket', community, null, child), used)
  )
}

export function isTrueSuccession(community, newKey, { old, number, signature }) {
  const signed = statement('succession', community, null, [newKey, number])
  return signature !== null && isSignedBy(old, signed, signature)
}
