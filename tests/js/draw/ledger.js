import { least, unsigned } from '../formats/bytes.js'

const NO_ACCOUNT = { served: 0n, earned: '', entered_at: '' }

/** Time served against time earned (GFP-3). */
export class Ledger {
  static of(state) {
    return new Ledger(unsigned(state.cell('entitlement')), state.table('accounts'))
  }

  constructor(total, accounts) {
    this.total = total
    this.accounts = new Map(accounts)
  }

  copy() {
    return new Ledger(this.total, this.accounts)
  }

  account(person) {
    return this.accounts.get(person) ?? NO_ACCOUNT
  }

  pass(span, { size, population, away }, { draw = 'paper', extraSeats = 0n } = {}) {
    const earners = draw === 'paper' ? population : population - BigInt(away.size)
    if (earners > 0n) this.total += ((span * least(size + extraSeats, earners)) << 96n) / earners
  }

  credit(person, span) {
    const account = this.account(person)
    this.accounts.set(person, { ...account, served: account.served + span })
  }

  entitlement(person) {
    const { earned, entered_at } = this.account(person)
    return unsigned(earned) + this.total - unsigned(entered_at)
  }

  ratio(person, extra = 0n) {
    const [{ served }, entitlement] = [this.account(person), this.entitlement(person)]
    return entitlement === 0n ? 0n : ((served + extra) << 160n) / entitlement
  }
}
