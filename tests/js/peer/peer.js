// Whom to reach, and what to do with each message.
import { publicKey } from '../formats/curve.js'
import { Refused } from '../formats/refusal.js'
import { LaterRules } from '../formats/rules.js'
import { Directory, ownRecord } from './directory.js'
import { Following } from './following.js'
import { Joining } from './joining.js'
import { Network } from './network.js'

const RETRY_MS = 1000

export class Peer {
  network = new Network()
  directory = new Directory()
  contacts = new Set()
  community = null
  following = null

  constructor(seed, report) {
    Object.assign(this, { seed, report, person: publicKey(seed) })
  }

  async listen() {
    await this.network.start(this.seed, (link) => this.#serve(link))
    this.report({ event: 'listening', address: this.network.fullAddress, person: this.person })
  }

  join(name, invitation) {
    this.community = invitation.community
    this.joining = new Joining(this.seed, name, invitation)
    this.#addContacts(invitation.contacts)
    this.#retry()
    setInterval(() => this.#retry(), RETRY_MS)
  }

  get #links() {
    return [...this.network.links.values()].filter((link) => this.#carries(link))
  }

  /** UPG-8. A guest's messages pass on any link, and it is one only until it follows. */
  #carries(link) {
    return link.version > 1n || (this.following?.copy.rules ?? 1n) === 1n
  }

  #addContacts(contacts) {
    for (const contact of contacts) {
      this.directory.addContact(contact)
      this.contacts.add(contact.person)
    }
  }

  /** It keeps links to its contacts, and to the orderers (MSG-20). */
  #wanted() {
    const orderers = this.following?.copy.state?.cell('orderers').people ?? []
    return [...new Set([...this.contacts, ...orderers])].filter((each) => each !== this.person)
  }

  /** Nothing is acknowledged (MSG-3). */
  #retry() {
    const unreached = this.#wanted().filter((person) => !this.network.links.has(person))
    for (const person of unreached) this.network.dial(this.directory.find(person))
    const members = this.#links.filter((link) => this.following?.hasPart(link))
    if (unreached.length > 0) for (const link of members) link.send('FindPeers', { people: unreached })
    this.following?.declareAway(members)
    this.#speak()
  }

  #speak() {
    for (const link of this.#links) {
      const isContact = this.contacts.has(link.person)
      if (!this.following) {
        if (isContact && !link.isCalled) this.joining.call(link)
        link.isCalled = isContact
      } else if (isContact || this.following.hasPart(link)) {
        const status = this.following.status()
        if (link.toldHeight !== status.height) link.send('Status', status)
        link.toldHeight = status.height
      }
    }
    this.following?.catchUp(this.#links)
  }

  async #serve(link) {
    const { person, version } = link
    this.report({ event: 'linked', person, version })
    link.send('AddressRecords', { records: [ownRecord(this.seed, this.network.address)] })
    this.#speak()
    const tell = (reason) => this.report({ event: 'dropped', person, reason })
    for await (const message of link.messages(tell)) {
      try {
        this.#take(link, message)
      } catch (error) {
        // It follows one community, so later rules end it (UPG-10).
        if (!(error instanceof Refused) || error instanceof LaterRules) throw error
        this.report({ event: 'ignored', person, tag: message.tag, reason: error.message })
      }
      this.#speak()
    }
  }

  /** Whatever is not named here is ignored (MSG-1, MSG-2). */
  #take(link, message) {
    if (message.tag === 'AddressRecords') {
      const wanted = this.#wanted()
      const records = message.records.filter((record) => wanted.includes(record.person))
      for (const record of records) this.directory.addRecord(record)
    }
    if (message.community !== this.community || !this.#carries(link)) return
    if (message.tag === 'Status') this.#takeStatus(link, message)
    else if (this.following) this.#takeAsMember(link, message)
    else if (link.isCalled) this.#takeAsGuest(link, message)
  }

  /** MSG-7, MSG-9, MSG-10 */
  #takeStatus(link, status) {
    if (status.height < link.status?.height) return
    if (!link.status) link.toldHeight = null
    link.status = status
    link.membership = status.membership ?? link.membership
  }

  #takeAsGuest(link, message) {
    if (message.tag === 'Referral') this.#addContacts(message.contacts)
    if (message.tag === 'Denial') this.report({ event: 'denied', reason: message.reason })
    if (message.tag !== 'Answer') return
    const edge = this.joining.take(message)
    if (!edge) return this.joining.call(link)
    this.report({ event: 'edge', status: edge.status })
    if (edge.status !== 'standing') return
    this.following = new Following({ seed: this.seed, report: this.report, ...edge })
  }

  #takeAsMember(link, message) {
    switch (message.tag) {
      case 'Entries':
        return this.following.takeEntries(link, message)
      case 'Handovers':
        return this.following.takeHandovers(link, message)
      case 'Excerpt':
        return this.following.takeExcerpt(link, message)
      case 'FetchExcerpt':
        return this.following.answerConsult(link, message)
    }
  }
}
