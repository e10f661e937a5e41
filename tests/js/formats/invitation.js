import { base32nopad } from '@scure/base'
import { toHex } from './bytes.js'
import { publicKey, sign } from './curve.js'
import { decode } from './encoding.js'
import { digest } from './hashes.js'
import { demand, Malformed } from './refusal.js'
import { statement } from './statements.js'

const SCHEME = 'GRASSROOTS:'

function fromBase32(text) {
  try {
    return toHex(base32nopad.decode(text))
  } catch {
    throw new Malformed('the invitation is damaged')
  }
}

/** HIS-5, HIS-6 */
export function readInvitation(link) {
  const text = link
    .replace(/[\s\u00ad\u200b-\u200f\ufeff]/g, '')
    .replace(/^[<>()"',.]+|[<>()"',.]+$/g, '')
    .toUpperCase()
  demand(text.startsWith(SCHEME), 'this is not an invitation', Malformed)
  const bytes = fromBase32(text.slice(SCHEME.length))
  const body = bytes.slice(0, -8)
  demand(digest('invitation', body).slice(0, 8) === bytes.slice(-8), 'the invitation is damaged')
  demand(body.startsWith('01'), `the invitation is of version ${parseInt(body.slice(0, 2), 16)}`)
  return decode('Invitation', body.slice(2))
}

/** HIS-7 */
export function ticketFor(child, { community, secret, inviter, issued }) {
  const used = sign(secret, statement('ticket', community, null, child))
  return { inviter, invitation: publicKey(secret), issued, used }
}
