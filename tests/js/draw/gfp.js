// The Greedy Fair Protocol (GFP-5 to GFP-9).
import { compare, greatest } from '../formats/bytes.js'
import { Lot } from './lot.js'

export const QUICK_TRIES = 64

/** Gives the new seats and the steps, and credits the ledger. `veterans` is an ordered map. */
export function maintain({ roster, ledger, seats, now, term, seed, veterans = new Map() }) {
  const assembly = new Assembly({ roster, ledger, now, veterans, lot: new Lot(seed) }, seats)
  assembly.maintain(term)
  return { seats: assembly.seats, steps: assembly.steps }
}

export function allWithGreatest(items, measure) {
  const top = greatest(...items.map(measure))
  return items.filter((item) => measure(item) === top)
}

export class Assembly {
  steps = []
  rankings = new Map()

  constructor(inputs, seats) {
    Object.assign(this, inputs)
    this.seats = seats.map((seat) => ({ ...seat }))
  }

  /** GFP-6 */
  maintain(term) {
    const { roster } = this
    this.unseatDeparted()
    this.trimColours()
    for (const seat of this.seats) {
      if (this.now - seat.since >= term) this.unseat('R3', seat)
    }
    this.fillFloors()
    while (this.seats.length > roster.seatCount) {
      this.unseat('R2', this.highest(null))
      this.fillFloors()
    }
    while (this.seats.length < roster.seatCount && this.fill('A2', null));
  }

  unseatDeparted() {
    for (const seat of this.seats) {
      if (!this.roster.isAvailable(seat.person)) this.unseat('D', seat)
      else if (!this.roster.people.get(seat.person).includes(seat.colour)) seat.colour = null
    }
  }

  trimColours() {
    for (const colour of new Set(this.seats.map((seat) => seat.colour))) {
      if (colour === null) continue
      const floor = this.roster.floors.get(colour) ?? 0
      while (this.seatsOf(colour).length > floor) this.unseat('R1', this.highest(colour))
    }
  }

  fillFloors() {
    for (const [child, floor] of this.roster.floors) {
      while (this.seatsOf(child).length < floor && this.fill('A1', child));
    }
  }

  seatsOf(colour) {
    return this.seats.filter((seat) => seat.colour === colour)
  }

  isFree(person) {
    return this.roster.isAvailable(person) && !this.seats.some((seat) => seat.person === person)
  }

  unseat(rule, seat) {
    this.seats = this.seats.filter((other) => other !== seat)
    this.steps.push({ rule, person: seat.person, colour: seat.colour })
    this.ledger.credit(seat.person, this.now - seat.since)
    this.rankings.clear()
  }

  removable(colour) {
    return this.seatsOf(colour)
  }

  /** GFP-7 */
  highest(colour) {
    const ratio = (seat) => this.ledger.ratio(seat.person, this.now - seat.since)
    return this.lot.choice(allWithGreatest(this.removable(colour), ratio))
  }

  /** GFP-8 */
  fill(rule, colour) {
    const drawn = this.lowest(colour)
    if (drawn === null) return false
    const person = this.preferVeteran(drawn, colour)
    this.seats.push({ person, colour, since: this.now })
    this.steps.push({ rule, person, colour })
    return true
  }

  lowest(colour) {
    const pool = this.roster.pools.get(colour)
    if (!this.rankings.has(colour)) {
      for (let tries = Math.min(QUICK_TRIES, pool.length); tries > 0; tries--) {
        const person = this.lot.choice(pool)
        if (this.isFree(person) && this.ledger.ratio(person) === 0n) return person
      }
      this.rankings.set(colour, this.rank(pool))
    }
    const groups = this.rankings.get(colour)
    while (groups.length > 0) {
      const [person] = groups[0].splice(Number(this.lot.below(groups[0].length)), 1)
      if (groups[0].length === 0) groups.shift()
      if (this.isFree(person)) return person
    }
    return null
  }

  rank(pool) {
    const groups = new Map()
    for (const person of pool.filter((each) => this.isFree(each))) {
      const ratio = this.ledger.ratio(person)
      if (!groups.has(ratio)) groups.set(ratio, [])
      groups.get(ratio).push(person)
    }
    return [...groups.keys()].sort(compare).map((ratio) => groups.get(ratio))
  }

  /** GFP-9 */
  preferVeteran(drawn, colour) {
    const pool = this.roster.pools.get(colour)
    const tied = [...this.veterans.keys()].filter(
      (p) => pool.includes(p) && this.isFree(p) && this.ledger.ratio(p) === this.ledger.ratio(drawn),
    )
    if (tied.length === 0) return drawn
    this.rankings.delete(colour)
    return this.lot.choice(allWithGreatest(tied, (person) => this.veterans.get(person)))
  }
}
