// Runs the settlements in some entries, from a certified state that has none open, and on a roster
// that does not change (SEED-10, SEED-12's `Due`, SEED-14, and SEED-15 down to the seats).
import { compare, greatest } from '../formats/bytes.js'
import { decode } from '../formats/encoding.js'
import { demand } from '../formats/refusal.js'
import { isTrueAct } from '../formats/statements.js'
import { nextGeneration, quorumOf, sharesNeeded } from '../trust/certificates.js'
import { maintain } from './gfp.js'
import { guardsOf, maintainGuarded } from './guarded.js'
import { Ledger } from './ledger.js'
import { Roster } from './roster.js'
import { addDealing, checkDealing, checkShare, contextOf, recoverSeed } from './sharing.js'

export const TABLES_READ = ['people', 'away', 'accounts', 'profiles', 'arrivals']
const NO_SEED = '00'.repeat(32)

const kthHighest = (byPosition, k) => [...byPosition.values()].sort(compare).at(-k)

export class Settlements {
  draws = []
  #open = null

  constructor(state) {
    this.community = state.cell('id')
    this.constitution = state.cell('constitution')
    this.orderers = state.cell('orderers')
    this.number = state.cell('settlements')
    this.time = state.cell('time')
    this.passed = state.cell('passed')
    this.dues = new Map(state.cell('dues'))
    this.seats = state.cell('seats')
    this.profiles = state.table('profiles')
    this.ledger = Ledger.of(state)
    this.roster = Roster.of(state)
    this.guards = state.cell('rules') > 1n ? guardsOf(state) : undefined
  }

  /** A logged batch holds only what was applied (RUN-1), so any refusal here is a disagreement. */
  run({ batch, certificate: { checkpoint } }) {
    for (const transaction of batch.transactions) {
      const { signed } = decode('Transaction', transaction)
      const rule = { Due: this.#due, Deal: this.#deal, Reveal: this.#reveal }[signed?.body.tag]
      if (!rule) continue
      const position = BigInt(this.orderers.people.indexOf(signed.author))
      demand(position >= 0n && isTrueAct(this.community, signed), "not an orderer's act")
      demand(signed.epoch === checkpoint.epoch, 'an act of another epoch')
      rule.call(this, signed, position, checkpoint.height)
    }
    if (nextGeneration(checkpoint) > checkpoint.generation) {
      this.orderers = checkpoint.successors
      this.dues.clear()
    }
  }

  #due({ body }, position) {
    this.dues.set(position, body.deadline)
    this.passed = greatest(this.passed, kthHighest(this.dues, sharesNeeded(this.orderers)) ?? 0n)
  }

  /** No epoch ends while a settlement is open (RUN-11), so its first deal shows it as it opened. */
  #opened(epoch) {
    const { population, away } = this.roster
    const mayDraw = population - BigInt(away.size) > this.constitution.size
    const keys = mayDraw ? this.orderers.people.map((p) => this.profiles.get(p).sharing_key) : []
    this.number += 1n
    const nothingYet = { stamps: new Map(), dealers: [], sums: [], time: null, shares: new Map() }
    return { number: this.number, epoch, keys, ...nothingYet }
  }

  #deal({ author, epoch, body }, position, height) {
    const open = (this.#open ??= this.#opened(epoch))
    const k = sharesNeeded(this.orderers)
    demand(body.settlement === open.number && open.time === null, 'a deal out of turn')
    demand(!open.stamps.has(position), 'a second deal')
    open.stamps.set(position, body.clock)
    if (open.keys.length > 0 && open.dealers.length < k) {
      const context = contextOf(this.community, open, position)
      open.sums = addDealing(open.sums, checkDealing(context, open.keys, k, body.dealing))
      open.dealers.push(author)
    }
    if (open.stamps.size < quorumOf(this.orderers)) return
    open.time = greatest(this.time, this.passed, kthHighest(open.stamps, k))
    const trial = this.#applied(NO_SEED, height)
    if (trial.steps.length === 0 || open.keys.length === 0) this.#settle(trial)
  }

  #reveal({ body }, position, height) {
    const open = this.#open
    demand(body.settlement === open?.number && open.time !== null, 'a share out of turn')
    demand(!open.shares.has(position), 'a second share')
    const context = contextOf(this.community, open, position)
    checkShare(context, open.keys[position], open.sums[position], body.share)
    open.shares.set(position, body.share)
    if (open.shares.size < sharesNeeded(this.orderers)) return
    const seed = recoverSeed(contextOf(this.community, open, null), [...open.shares])
    const outcome = this.#applied(seed, height)
    const { number, time, dealers } = open
    const { steps, seats, among } = outcome
    this.draws.push({ number, height, time, dealers, seed, steps, seats, among })
    this.#settle(outcome)
  }

  #applied(seed, height) {
    const { roster, seats, guards, constitution: { term } } = this
    const now = this.#open.time
    const ledger = this.ledger.copy()
    ledger.pass(now - this.time, roster, guards)
    const seating = guards ? maintainGuarded : maintain
    return { ledger, ...seating({ roster, ledger, seats, now, term, seed, guards, height }) }
  }

  #settle({ ledger, seats, guards }) {
    Object.assign(this, { ledger, seats, guards, time: this.#open.time })
    this.#open = null
  }
}
