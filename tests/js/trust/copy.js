// A light copy of a community: the newest excerpt, and the lineage that leads to it.
import { areEqual } from '../formats/encoding.js'
import { demand, passes } from '../formats/refusal.js'
import { checkCanRun, rulesOf } from '../formats/rules.js'
import { charterAnchor, checkCertificate, nextGeneration } from './certificates.js'
import { follow, successorsOf } from './proofs.js'
import { CertifiedState, open } from './state.js'
import { checkCommonWants, checkOwnWants } from './wants.js'

export class LightCopy {
  state = null
  lineage = []
  #earlyLinks = []

  /** `mayRecover(base checkpoint)` says whether the wait of CERT-15 is over. */
  constructor({ charter, pin, person, mayRecover }) {
    Object.assign(this, { charter, pin, person, mayRecover })
    checkCanRun(rulesOf(charter))
    this.anchor = charterAnchor(charter)
    this.community = this.anchor.log_hash
  }

  get rules() {
    return this.state?.cell('rules') ?? rulesOf(this.charter)
  }

  get since() {
    return BigInt(this.lineage.length + this.#earlyLinks.length)
  }

  /** MSG-15. They are checked with the excerpt that follows. */
  keepHandovers(links) {
    this.#earlyLinks.push(...links)
  }

  /** MSG-17 */
  take({ links, certificate, pieces }) {
    const lineage = [...this.lineage, ...this.#earlyLinks.splice(0), ...links]
    const { checkpoint } = certificate
    const state = new CertifiedState({ certificate, pieces })
    if (this.state && areEqual('Checkpoint', checkpoint, this.state.certificate.checkpoint)) {
      checkCertificate(certificate, this.community, this.anchor.orderers)
      this.#checkAnswers(state)
      this.state = state
      return
    }
    demand(checkpoint.height > this.anchor.height, 'no newer than the state held')
    demand(BigInt(lineage.length) === checkpoint.generation, 'another number of links')
    const pin = this.pin.height > this.anchor.height ? this.pin : null
    const proof = { community: this.community, lineage, certificate }
    const anchor = follow(proof, { anchor: this.anchor, pin })
    const recoveries = lineage.slice(this.lineage.length).filter((link) => link.base)
    demand(recoveries.every((link) => this.mayRecover(link.base.checkpoint)), 'a recovery must wait')
    this.#checkAnswers(state)
    if (nextGeneration(checkpoint) > checkpoint.generation) lineage.push(certificate)
    Object.assign(this, { state, anchor, lineage })
  }

  /** Only of a state that is certified, or anyone could stop this peer by naming later rules. */
  #checkAnswers(state) {
    checkCanRun(state.cell('rules'))
    checkCommonWants(state)
    checkOwnWants(state, this.person)
  }

  /** The answer to another member's `FetchExcerpt` (MSG-15, MSG-16). */
  excerptSince(since) {
    const { certificate, pieces } = this.state
    const links = this.lineage.slice(Number(since), Number(certificate.checkpoint.generation))
    return { links, certificate, pieces }
  }

  /** As far as this copy can tell. A `Membership` speaks for one whose row it lacks. */
  hasPart(person, membership) {
    if (!this.state) return false
    return (
      this.state.cell('orderers').people.includes(person) ||
      this.state.cell('nominees').some((nominee) => nominee.person === person) ||
      passes(() => demand(this.state.row('people', person), 'no member')) ||
      (Boolean(membership) && passes(() => this.#checkMembership(person, membership)))
    )
  }

  /** CERT-17 */
  #checkMembership(person, { certificate, children }) {
    const { height, generation } = certificate.checkpoint
    const era = this.state.cell('last_era')
    demand(height >= era.height && generation >= era.generation, 'the membership has lapsed')
    demand(generation <= this.lineage.length, 'of a generation that is not known yet')
    const orderers = generation
      ? successorsOf(this.lineage[generation - 1n])
      : charterAnchor(this.charter).orderers
    checkCertificate(certificate, this.community, orderers)
    open(children, certificate.checkpoint, 'people', person)
  }
}
