import { guardsOf, maintainGuarded } from '../draw/guarded.js'
import { Ledger } from '../draw/ledger.js'
import { Roster } from '../draw/roster.js'
import { bigEndian } from '../formats/bytes.js'
import { isSignedBy } from '../formats/curve.js'
import { decode } from '../formats/encoding.js'
import { digest } from '../formats/hashes.js'
import { demand } from '../formats/refusal.js'
import { rulesOf } from '../formats/rules.js'
import { statement } from '../formats/statements.js'
import { changedAccounts } from './gfp.js'

const asJson = (value) => (typeof value === 'bigint' ? Number(value) : value)
const listed = (records) => records.map((record) => Object.values(record).map(asJson))

function withCrowd(state, [size, served]) {
  const [people, accounts] = [state.table('people'), state.table('accounts')]
  for (let i = 0; i < size; i++) {
    const person = digest('crowd', bigEndian(i, 4))
    people.set(person, [person])
    accounts.set(person, { served: BigInt(served), earned: '', entered_at: '' })
  }
  return { people, accounts }
}

export default {
  charter_rules: ({ charter }) => ({ rules: Number(rulesOf(decode('Charter', charter))) }),
  check_signal({ community, rules, key, signature }) {
    const signed = statement('upgrade', community, null, BigInt(rules))
    demand(isSignedBy(key, signed, signature), 'false')
    return { statement: signed }
  },
  seat(input, state) {
    const { people, accounts } = withCrowd(state, input.crowd)
    const { size, term } = state.cell('constitution')
    const roster = new Roster(people, state.table('away').keys(), size)
    const [ledger, now] = [new Ledger(Ledger.of(state).total, accounts), BigInt(input.now)]
    ledger.pass(now - state.cell('time'), roster, guardsOf(state))
    const { seats, steps, among, guards } = maintainGuarded({
      roster,
      ledger,
      now,
      term,
      guards: guardsOf(state),
      seats: state.cell('seats'),
      recalled: state.cell('recalled'),
      height: state.cell('height'),
      seed: input.seed,
      veterans: new Map(input.veterans),
    })
    return {
      total: String(ledger.total),
      steps: listed(steps),
      among: among.map(asJson),
      seats: listed(seats),
      tenures: listed(guards.tenures),
      extra_seats: Number(guards.extraSeats),
      arrivals: guards.arrivals,
      changes: changedAccounts(accounts, ledger.accounts),
    }
  },
}
