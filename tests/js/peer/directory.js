// Where people are (MSG-5).
import { publicKey, sign } from '../formats/curve.js'
import { addressStatement, isTrueAddress } from '../formats/statements.js'

export function ownRecord(seed, address) {
  const record = { person: publicKey(seed), serial: 1n, addresses: [address], is_host: false }
  return { ...record, signature: sign(seed, addressStatement(record)) }
}

export class Directory {
  #known = new Map()

  /** A `Contact` is unsigned, so any record outranks it. */
  addContact(contact) {
    if (!this.#known.has(contact.person)) this.#known.set(contact.person, { ...contact, serial: -1n })
  }

  addRecord(record) {
    const isNewer = record.serial > (this.#known.get(record.person)?.serial ?? -1n)
    if (isNewer && isTrueAddress(record)) this.#known.set(record.person, record)
  }

  find(person) {
    return this.#known.get(person) ?? { person, addresses: [] }
  }
}
