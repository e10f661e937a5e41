import { compare, least } from '../formats/bytes.js'
import { weightOf } from './weights.js'

/** Pools and floors (GFP-1, GFP-2). POP-3 makes them all follow from the table `people`. */
export class Roster {
  static of(state) {
    const { size } = state.cell('constitution')
    return new Roster(state.table('people'), state.table('away').keys(), size)
  }

  /** `people` maps each person to the children that hold them. */
  constructor(people, away, size) {
    this.people = people
    this.size = size
    this.away = new Set(away)
    this.population = BigInt(people.size)
    this.seatCount = least(size, this.population)
    this.pools = new Map([[null, []]])
    for (const person of [...people.keys()].sort()) {
      for (const colour of [null, ...people.get(person)]) {
        if (!this.pools.has(colour)) this.pools.set(colour, [])
        this.pools.get(colour).push(person)
      }
    }
    const children = [...this.pools.keys()].filter((colour) => colour !== null).sort(compare)
    const floors = children.map((child) => [child, this.#floorOf(child)])
    this.floors = new Map(floors.filter(([, floor]) => floor > 0))
  }

  isAvailable(person) {
    return this.people.has(person) && !this.away.has(person)
  }

  #floorOf(child) {
    const overlaps = this.pools.get(child).map((p) => [BigInt(this.people.get(p).length), 1n])
    const [numerator, denominator] = weightOf(overlaps)
    return Number((this.seatCount * numerator) / (denominator * this.population))
  }
}
