// Seats under rules 2: CAP-6 where nobody is touched and the size stays, and GFP-12 to GFP-15.
import { greatest, least } from '../formats/bytes.js'
import { make } from '../formats/encoding.js'
import { Assembly } from './gfp.js'
import { Lot } from './lot.js'
import { SAMPLE, Selection } from './selection.js'

/** What one settlement hands to the next, beside the seats and the ledger. */
export function guardsOf(state) {
  return {
    draw: state.cell('safeguards').draw,
    tenures: state.cell('tenures'),
    extraSeats: state.cell('extra_seats'),
    arrivals: [...state.table('arrivals').keys()],
  }
}

/** As `maintain` does, and also gives the next `guards`, and `among`. `recalled` is seats. */
export function maintainGuarded({ seats, guards, seed, recalled = [], veterans = new Map(), ...rest }) {
  const { term, roster } = rest
  const usual = make('Tenure', { term, population: roster.population, ends_at: 0n })
  const held = seats.map((seat, i) => ({ ...seat, tenure: guards.tenures[i] ?? usual }))
  const isRecalled = (seat) => recalled.some((r) => r.person === seat.person && r.since === seat.since)
  const inputs = {
    ...rest,
    veterans,
    draw: guards.draw,
    lot: new Lot(seed),
    arrivals: new Set(guards.arrivals),
    recalled: new Set(seats.filter(isRecalled).map((seat) => seat.person)),
  }
  const assembly = new GuardedAssembly(inputs, held)
  assembly.maintain()
  return assembly.outcome()
}

class GuardedAssembly extends Assembly {
  #rivals = []

  constructor(inputs, seats) {
    super(inputs, seats)
    this.selection = new Selection({ ...inputs, isFree: (p, bar) => this.#isFreeUnder(p, bar) })
  }

  /** GFP-15 */
  maintain() {
    const { seatCount } = this.roster
    this.unseatDeparted()
    const anyOutlasts = this.seats.some((seat) => seat.tenure.outlasts_size)
    if (this.draw === 'paper' && !anyOutlasts) this.trimColours()
    else this.#moveColours()
    for (const seat of this.seats) {
      if (this.now - seat.since >= this.#length(seat)) this.unseat('R3', seat)
      else if (this.recalled.has(seat.person) || this.now >= this.#end(seat)) this.unseat('R4', seat)
    }
    this.fillFloors()
    while (this.seats.length > seatCount && this.removable(null).length > 0) {
      this.unseat('R2', this.highest(null))
      this.fillFloors()
    }
    while (this.seats.length < seatCount && this.fill('A2', null));
  }

  outcome() {
    const sits = (person) => this.seats.some((seat) => seat.person === person)
    const tenureOf = (seat) => ({ ...seat.tenure, term: this.#length(seat), ends_at: this.#end(seat) })
    return {
      steps: this.steps,
      seats: this.seats.map(({ person, colour, since }) => ({ person, colour, since })),
      among: this.#rivals.map((rivals) => rivals && BigInt(rivals.every(sits) ? 1 : rivals.length)),
      guards: {
        draw: this.draw,
        tenures: this.seats.map(tenureOf),
        extraSeats: greatest(0n, BigInt(this.seats.length) - this.roster.size),
        arrivals: [...this.arrivals],
      },
    }
  }

  removable(colour) {
    return this.seatsOf(colour).filter((seat) => !seat.tenure.outlasts_size)
  }

  unseat(rule, seat) {
    super.unseat(rule, seat)
    this.arrivals.delete(seat.person)
    this.selection.forget()
  }

  /** GFP-17 */
  fill(rule, colour) {
    for (const bar of this.#bars(rule)) {
      const chosen = this.selection.choose(colour, bar)
      if (!chosen) continue
      const { term, height, roster: { population } } = this
      const tenure = make('Tenure', { term, population, ends_at: 0n, height })
      this.#rivals.push(chosen.rivals)
      this.seats.push({ person: chosen.person, colour, since: this.now, tenure })
      this.steps.push({ rule, person: chosen.person, colour })
      return true
    }
    return false
  }

  /** GFP-12 */
  #moveColours() {
    const { floors, people } = this.roster
    for (const seat of this.seats) {
      if (this.seatsOf(seat.colour).length > (floors.get(seat.colour) ?? 0)) seat.colour = null
    }
    for (const [child, floor] of floors) {
      for (const seat of this.seatsOf(null).reverse()) {
        const isShort = this.seatsOf(child).length < floor
        if (isShort && people.get(seat.person).includes(child)) seat.colour = child
      }
    }
  }

  #length(seat) {
    return least(this.term, seat.tenure.term)
  }

  /** GFP-13 */
  #end(seat) {
    const { population, size } = this.roster
    const doubled = 2n * seat.tenure.population
    const isEarly = this.draw !== 'paper' && population > size && 0n < doubled && doubled <= population
    return seat.since + (isEarly ? (this.#length(seat) + 11n) / 12n : this.#length(seat))
  }

  #isFreeUnder(person, bar) {
    if (!this.isFree(person)) return false
    if (bar === 'nobody') return true
    return !this.recalled.has(person) && (bar === 'recalled' || !this.arrivals.has(person))
  }

  /** GFP-14 */
  #bars(rule) {
    const { arrivals, roster: { seatCount, population, floors, pools } } = this
    const bars = this.recalled.size > 0 ? ['recalled', 'nobody'] : ['nobody']
    if (this.draw === 'paper' || arrivals.size === 0) return bars
    const share = Number((seatCount * BigInt(arrivals.size) + population - 1n) / population)
    const left = share - this.seats.filter((seat) => arrivals.has(seat.person)).length
    let promised = 0
    for (const [child, floor] of rule === 'A1' ? floors : []) {
      const others = pools.get(child).slice(0, SAMPLE).filter((p) => this.#isFreeUnder(p, 'arrivals'))
      promised += Math.max(0, floor - this.seatsOf(child).length - others.length)
    }
    return left <= promised ? ['arrivals', ...bars] : bars
  }
}
