// One stream of frames (NET-4, NET-5), which begins with `Hello` (NET-11).
import { pushable } from 'it-pushable'
import { bigEndian, sizeOf, toBytes, toHex } from '../formats/bytes.js'
import { decode, encode, make } from '../formats/encoding.js'
import { demand, Malformed, Refused } from '../formats/refusal.js'
import { LIMITS } from '../formats/spec.js'

const PARTING_MS = 1000

async function* framesOf(source) {
  let pending = Buffer.alloc(0)
  for await (const chunk of source) {
    pending = Buffer.concat([pending, chunk.subarray()])
    while (pending.length >= 4) {
      const length = pending.readUInt32BE()
      demand(length <= LIMITS.FRAME_BYTES, 'a frame is too long', Malformed)
      if (pending.length < 4 + length) break
      yield toHex(pending.subarray(4, 4 + length))
      pending = pending.subarray(4 + length)
    }
  }
}

export class Link {
  #outgoing = pushable()

  constructor(person, connection, stream, version) {
    Object.assign(this, { person, connection, stream, version })
    stream.sink(this.#outgoing).catch(() => this.drop())
    this.send('Hello', { version, clock: BigInt(Date.now()) })
  }

  send(tag, fields) {
    const message = encode('Message', make(tag, fields))
    this.#outgoing.push(toBytes(bigEndian(sizeOf(message), 4) + message))
  }

  /** Until the link ends. `tell` is given the reason. */
  async *messages(tell) {
    try {
      for await (const frame of framesOf(this.stream.source)) {
        const message = decode('Message', frame)
        const isKnown = this.version > 1n || message.tag !== 'UpgradeSignals'
        demand(isKnown, 'a message of version 2', Malformed)
        if (message.tag !== 'Hello') yield message
        else if (message.version !== this.version) await this.#refuse(message.version)
      }
    } catch (error) {
      tell(error.message)
    } finally {
      this.drop()
    }
  }

  /** NET-13: our own `Hello` is the refusal, and needs time to leave. */
  async #refuse(version) {
    await new Promise((resolve) => setTimeout(resolve, PARTING_MS))
    throw new Refused(`it speaks version ${version}, on a link of version ${this.version}`)
  }

  drop() {
    this.#outgoing.end()
    this.connection.abort(new Error('dropped'))
  }
}
