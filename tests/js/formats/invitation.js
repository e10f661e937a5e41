import { base32nopad } from '@scure/base'
import { toHex } from './bytes.js'
import { publicKey, sign } from './curve.js'
import { decode } from './encoding.js'
import { digest } from './hashes.js'
import { demand, Malformed } from './refusal.js'
import { checkCanRun } from './rules.js'
import { statement } from './statements.js'

const SCHEME = 'GRASSROOTS:'
const RECORDS = { 1: 'Invitation', 2: 'LaterInvitation' }

function fromBase32(text) {
  try {
    return toHex(base32nopad.decode(text))
  } catch {
    throw new Malformed('the invitation is damaged')
  }
}

/** HIS-5, HIS-6, HIS-10 */
export function readInvitation(link) {
  const text = link
    .replace(/[\s\u00ad\u200b-\u200f\ufeff]/g, '')
    .replace(/^[<>()"',.]+|[<>()"',.]+$/g, '')
    .toUpperCase()
  demand(text.startsWith(SCHEME), 'this is not an invitation', Malformed)
  const bytes = fromBase32(text.slice(SCHEME.length))
  const body = bytes.slice(0, -8)
  const isWhole = digest('invitation', body).slice(0, 8) === bytes.slice(-8)
  demand(isWhole, 'the invitation is damaged', Malformed)
  const version = parseInt(body.slice(0, 2), 16)
  demand(version in RECORDS, `the invitation is of version ${version}`, Malformed)
  const invitation = decode(RECORDS[version], body.slice(2))
  checkCanRun(invitation.rules ?? 1n)
  return invitation
}

/** HIS-7 */
export function ticketFor(child, { community, secret, inviter, issued }) {
  const used = sign(secret, statement('ticket', community, null, child))
  return { inviter, invitation: publicKey(secret), issued, used }
}
