// A member's side of the messages: excerpts for the state, and entries for certificates and shares.
import { Auditor } from '../draw/auditor.js'
import { publicKey } from '../formats/curve.js'
import { make } from '../formats/encoding.js'
import { demand } from '../formats/refusal.js'
import { signAct } from '../formats/statements.js'
import { LightCopy } from '../trust/copy.js'
import { Log } from '../trust/log.js'
import { transactionOf } from './joining.js'
import { Request } from './request.js'

export class Following {
  #fetch = new Request()
  #consult = new Request()
  #recoveriesSeen = new Map()

  constructor({ seed, charter, pin, report }) {
    Object.assign(this, { pin, report, person: publicKey(seed) })
    const mayRecover = (base) => this.#mayRecover(base)
    this.copy = new LightCopy({ charter, pin, person: this.person, mayRecover })
    this.log = new Log(charter, pin)
    this.auditor = new Auditor(report)
    this.community = this.log.community
    // It cannot order, so it must not be drawn.
    const presence = make('Presence', { number: 1n, is_away: true })
    this.absence = transactionOf(signAct(seed, this.community, presence))
  }

  hasPart(link) {
    return this.copy.hasPart(link.person, link.membership)
  }

  /** MSG-7 */
  status() {
    const cell = (name) => this.copy.state?.cell(name) ?? 0n
    const holding = make('Holding', {
      is_whole: false,
      first_entry: cell('height') + 1n,
      log_bytes: cell('log_bytes'),
      urgent_at: cell('urgent_at'),
      news_at: cell('news_at'),
      is_keen: true,
    })
    const recovery = this.copy.lineage.findLast((link) => link.base)
    const restarted_at = recovery ? recovery.base.checkpoint.height + 1n : 0n
    const { community } = this
    return { community, height: cell('height'), epoch: cell('epoch'), restarted_at, holding }
  }

  /** Asks for whatever a whole follower has said that it has (MSG-12, MSG-15). */
  catchUp(links) {
    const { community, copy, log } = this
    const above = (height) =>
      links.filter(({ status }) => status?.holding.is_whole && status.height > height)
    this.#consult.ask(above(copy.anchor.height), (link) => {
      const rows = this.auditor.rowsWanted()
      link.send('FetchExcerpt', { community, since: copy.since, depth: 'own', rows, marks: [] })
    })
    const after = log.head.height
    const sources = above(after).filter(({ status }) => status.holding.first_entry <= after + 1n)
    this.#fetch.ask(sources, (link) => link.send('Fetch', { community, after }))
  }

  /** MSG-23, MSG-24 */
  declareAway(links) {
    const { state } = this.copy
    if (!state?.row('people', this.person) || state.row('presences', this.person)) return
    for (const link of links.filter(({ status }) => status?.holding.is_whole)) {
      link.send('Submit', { community: this.community, transactions: [this.absence] })
    }
  }

  takeEntries(link, { entries }) {
    this.#fetch.expect(link)
    for (const entry of entries) {
      if (entry.certificate.checkpoint.height <= this.log.head.height) continue
      if (entry.recovery) {
        this.log.check(entry)
        demand(this.#mayRecover(this.log.checkpoint), 'a recovery must wait')
      }
      this.log.extend(entry)
      if (this.log.head.height > this.pin.height) this.auditor.addEntry(entry)
    }
    if (entries.length > 0) this.#fetch.finish()
    this.report({ event: 'log', certificates: this.log.certificates, ...this.log.head })
  }

  takeHandovers(link, { links }) {
    this.#consult.expect(link)
    this.copy.keepHandovers(links)
    this.#consult.finish()
  }

  takeExcerpt(link, excerpt) {
    this.#consult.expect(link)
    const held = this.copy.anchor.height
    this.copy.take(excerpt)
    const { state } = this.copy
    if (state.height === held) return
    this.#consult.finish()
    const isAway = Boolean(state.row('people', this.person) && state.row('away', this.person))
    const { height, state_hash } = state.certificate.checkpoint
    const [rules, member_votes] = [state.cell('rules'), state.cell('open_member_votes')]
    this.report({ event: 'state', height, state_hash, rules, member_votes, is_away: isAway })
    this.auditor.addState(state)
  }

  answerConsult(link, { since, depth }) {
    demand(depth === 'common' && this.hasPart(link), 'not for a light follower to answer')
    link.send('Excerpt', { community: this.community, ...this.copy.excerptSince(since) })
  }

  /** CERT-15 */
  #mayRecover(base) {
    if (base.height < this.pin.height) return true
    if (!this.#recoveriesSeen.has(base.log_hash)) this.#recoveriesSeen.set(base.log_hash, Date.now())
    const constitution = this.copy.state?.cell('constitution') ?? this.copy.charter.constitution
    return Date.now() - this.#recoveriesSeen.get(base.log_hash) >= constitution.recovery_delay
  }
}
