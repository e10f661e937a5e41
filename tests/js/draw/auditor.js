// Works out the draws between two certified states from the first and the entries, and only then
// looks at the seats and seeds in the second.
import { isDeepStrictEqual } from 'node:util'
import { bigEndian, unsigned } from '../formats/bytes.js'
import { demand, passes, Refused } from '../formats/refusal.js'
import { keyOf } from '../trust/state.js'
import { guardsOf } from './guarded.js'
import { Settlements, TABLES_READ } from './settlements.js'

const DRAWS_AHEAD = 16

const drawKey = (number) => bigEndian(number, 8)

function reasonToTrust(before, entries, after) {
  if (before.count('queue') > 0 || after.cell('queued') > before.cell('queued')) {
    return 'there were changes to apply'
  }
  if (entries.some((entry) => entry.recovery)) return 'there was a recovery'
  if (before.cell('rules') !== after.cell('rules')) return 'the rules changed'
  if (before.cell('constitution').upward_mobility) return 'veterans may win ties'
  if (after.cell('settlements') - before.cell('settlements') > DRAWS_AHEAD) return 'it fell behind'
  if (!passes(() => TABLES_READ.forEach((table) => before.table(table)))) return 'too many people'
  return null
}

function differences(own, certified) {
  const pairs = [
    ['seats', own.seats, certified.cell('seats')],
    ['settlements', own.number, certified.cell('settlements')],
    ['time', own.time, certified.cell('time')],
    ['entitlement', own.ledger.total, unsigned(certified.cell('entitlement'))],
    ['accounts', own.ledger.accounts, certified.table('accounts')],
  ]
  if (own.guards) pairs.push(['guards', own.guards, guardsOf(certified)])
  for (const draw of own.draws) {
    if (own.guards) pairs.push(['among', draw.among, certified.row('draw_odds', drawKey(draw.number))?.among])
    const row = certified.row('draws', drawKey(draw.number))
    for (const field of ['seed', 'steps', 'dealers', 'height']) {
      pairs.push([field, draw[field], row?.[field]])
    }
  }
  return pairs.filter(([, ours, theirs]) => !isDeepStrictEqual(ours, theirs)).map(([name]) => name)
}

function audit(before, entries, after) {
  const reason = reasonToTrust(before, entries, after)
  if (reason) return { event: 'trusted', reason }
  const own = new Settlements(before)
  try {
    const logged = entries.at(-1).certificate.checkpoint
    demand(isDeepStrictEqual(logged, after.certificate.checkpoint), 'the state of another log')
    for (const entry of entries) own.run(entry)
    const floors = Object.fromEntries(own.roster.floors)
    const { draws, seats } = own
    return { event: 'computed', floors, draws, seats, differences: differences(own, after) }
  } catch (error) {
    if (!(error instanceof Refused)) throw error
    return { event: 'computed', draws: own.draws, differences: [error.message] }
  }
}

export class Auditor {
  #states = []
  #entries = []

  constructor(report) {
    this.report = report
  }

  /** The `rows` of a `FetchExcerpt`, beyond what every light follower is given. */
  rowsWanted() {
    const settled = this.#states.at(-1)?.cell('settlements') ?? 0n
    const coming = Array.from({ length: DRAWS_AHEAD }, (_, i) => drawKey(settled + BigInt(i + 1)))
    const ofDraws = coming.flatMap((key) => [keyOf('draws', key), keyOf('draw_odds', key)])
    return [...TABLES_READ.map((table) => keyOf(table)), ...ofDraws]
  }

  addState(state) {
    // An open settlement would hand over its time and its shares unchecked.
    if (!state.cell('settlement')) this.#states.push(state)
    this.#advance()
  }

  addEntry(entry) {
    this.#entries.push(entry)
    this.#advance()
  }

  #advance() {
    const heightOf = (entry) => entry.certificate.checkpoint.height
    const logged = this.#entries.length > 0 ? heightOf(this.#entries.at(-1)) : 0n
    while (this.#states[1]?.height <= logged) {
      const [before, after] = [this.#states.shift(), this.#states[0]]
      const entries = this.#entries.filter(
        (entry) => before.height < heightOf(entry) && heightOf(entry) <= after.height,
      )
      this.#entries = this.#entries.filter((entry) => heightOf(entry) >= after.height)
      if (after.cell('settlements') === before.cell('settlements')) continue
      this.report({ ...audit(before, entries, after), after: before.height, height: after.height })
    }
  }
}
