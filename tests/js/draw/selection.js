// Who gains a seat under rules 2, and among how many (GFP-16 to GFP-18).
import { compare } from '../formats/bytes.js'
import { allWithGreatest, QUICK_TRIES } from './gfp.js'

export const SAMPLE = 1024
const ROUNDING = 2n ** 48n

export class Selection {
  #rankings = new Map()
  #peers = new Map()

  /** `isFree(person, bar)` must follow the seats as they change. */
  constructor({ roster, ledger, lot, veterans, draw, term, isFree }) {
    Object.assign(this, { roster, ledger, lot, veterans, draw, isFree, scaledTerm: term << 96n })
  }

  forget() {
    this.#rankings.clear()
    this.#peers.clear()
  }

  /** A person and their rivals, or null. */
  choose(colour, bar) {
    const pool = this.roster.pools.get(colour)
    const key = `${colour} ${bar}`
    const drawn = this.#lowest(pool, bar, key)
    if (drawn === null) return null
    const tier = this.#tier(drawn)
    const isTied = (person) => this.isFree(person, bar) && this.#tier(person) === tier
    const tied = [...this.veterans.keys()].filter((each) => pool.includes(each) && isTied(each))
    if (tied.length > 0) {
      this.#rankings.delete(key)
      const rivals = allWithGreatest(tied, (person) => this.veterans.get(person))
      return { person: this.lot.choice(rivals), rivals }
    }
    if (pool.length > SAMPLE) return { person: drawn, rivals: null }
    const ofTier = `${key} ${tier}`
    if (!this.#peers.has(ofTier)) this.#peers.set(ofTier, pool.filter(isTied))
    return { person: drawn, rivals: this.#peers.get(ofTier) }
  }

  /** GFP-16 */
  #tier(person) {
    const { ledger, scaledTerm } = this
    if (this.draw !== 'lot') return ledger.ratio(person)
    const ahead = (ledger.account(person).served << 96n) - ledger.entitlement(person) - ROUNDING
    if (ahead <= -2n * scaledTerm) return -1n
    return 2n * ahead <= scaledTerm ? 0n : 1n + ledger.ratio(person)
  }

  #lowest(pool, bar, key) {
    if (!this.#rankings.has(key)) {
      const mayTry = this.draw !== 'lot' || this.ledger.total + ROUNDING < 2n * this.scaledTerm
      for (let tries = mayTry ? Math.min(QUICK_TRIES, pool.length) : 0; tries > 0; tries--) {
        const person = this.lot.choice(pool)
        if (this.isFree(person, bar) && this.#tier(person) === 0n) return person
      }
      this.#rankings.set(key, this.#rank(pool, bar))
    }
    const { groups, isSample } = this.#rankings.get(key)
    while (groups.length > 0) {
      const [person] = groups[0].splice(Number(this.lot.below(groups[0].length)), 1)
      if (groups[0].length === 0) groups.shift()
      if (this.isFree(person, 'nobody')) return person
    }
    if (!isSample) return null
    this.#rankings.delete(key)
    return this.#lowest(pool, bar, key)
  }

  #rank(pool, bar) {
    if (pool.length > SAMPLE && (bar !== 'nobody' || this.draw === 'lot')) {
      const sample = new Set(Array.from({ length: SAMPLE }, () => this.lot.choice(pool)))
      const groups = this.#group(sample, bar)
      const qualified = groups.filter(([first]) => this.#tier(first) <= 0n)
      if (qualified.length > 0) return { groups: qualified, isSample: true }
      if (groups.length > 0) return { groups, isSample: true }
      if (bar !== 'nobody') return { groups: [] }
    }
    return { groups: this.#group(pool, bar) }
  }

  #group(people, bar) {
    const groups = new Map()
    for (const person of [...people].filter((each) => this.isFree(each, bar))) {
      const tier = this.#tier(person)
      if (!groups.has(tier)) groups.set(tier, [])
      groups.get(tier).push(person)
    }
    return [...groups.keys()].sort(compare).map((tier) => groups.get(tier))
  }
}
