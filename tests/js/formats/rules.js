// Versions of a community's rules.
import { digest } from './hashes.js'
import { Malformed } from './refusal.js'

const LATEST = 2n

/** UPG-10: nobody is at fault, but this peer cannot go on. */
export class LaterRules extends Malformed {}

export function checkCanRun(rules) {
  if (rules > LATEST) throw new LaterRules(`it uses rules ${rules}; this peer has up to ${LATEST}`)
}

/** UPG-1 */
export function rulesOf({ nonce }) {
  const named = nonce.slice(0, 32)
  const rules = BigInt(`0x${named.slice(30)}`)
  return rules > 1n && nonce === named + digest('charter/rules', named).slice(0, 32) ? rules : 1n
}
