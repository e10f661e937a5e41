import { isDeepStrictEqual } from 'node:util'
import { maintain } from '../draw/gfp.js'
import { Ledger } from '../draw/ledger.js'
import { Lot } from '../draw/lot.js'
import { Roster } from '../draw/roster.js'
import { encode } from '../formats/encoding.js'
import { keyOf } from '../trust/state.js'

export function changedAccounts(before, after) {
  const rows = [...after]
    .filter(([person, account]) => !isDeepStrictEqual(account, before.get(person)))
    .map(([person, account]) => [keyOf('accounts', person), encode('Account', account)])
  return Object.fromEntries(rows)
}

export default {
  lot({ seed, bounds }) {
    const lot = new Lot(seed)
    return { numbers: bounds.map((bound) => String(lot.below(BigInt(bound)))) }
  },
  maintain(input, state) {
    const [roster, ledger, now] = [Roster.of(state), Ledger.of(state), BigInt(input.now)]
    ledger.pass(now - state.cell('time'), roster)
    const { seats, steps } = maintain({
      roster,
      ledger,
      now,
      seats: state.cell('seats'),
      term: state.cell('constitution').term,
      seed: input.seed,
      veterans: new Map(input.veterans),
    })
    return {
      total: String(ledger.total),
      floors: [...roster.floors],
      steps: steps.map(({ rule, person, colour }) => [rule, person, colour]),
      seats: seats.map(({ person, colour, since }) => [person, colour, Number(since)]),
      changes: changedAccounts(state.table('accounts'), ledger.accounts),
    }
  },
}
