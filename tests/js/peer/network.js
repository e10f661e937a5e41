// js-libp2p, on loopback only, with one link to each person (NET-1 to NET-3, NET-7, NET-9).
import './polyfills.js'
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { generateKeyPairFromSeed, publicKeyFromRaw } from '@libp2p/crypto/keys'
import { peerIdFromPublicKey } from '@libp2p/peer-id'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import { createLibp2p } from 'libp2p'
import { toBytes, toHex } from '../formats/bytes.js'
import { Link } from './link.js'

// The highest first (NET-15).
const PROTOCOLS = ['/grassroots/2', '/grassroots/1']
const LOOPBACK = /^\/ip4\/127\.0\.0\.1\/tcp\/\d+$/
const HANDSHAKE_MS = 15_000

export class Network {
  links = new Map()
  #dialling = new Set()

  /** `serve(link)` is called with each new link, and returns when that has ended. */
  async start(seed, serve) {
    this.serve = serve
    this.node = await createLibp2p({
      privateKey: await generateKeyPairFromSeed('Ed25519', toBytes(seed)),
      addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
      transports: [tcp()],
      connectionEncrypters: [noise()],
      streamMuxers: [yamux()],
      // It pings on a stream of its own, which a peer may reset (NET-3). Yamux pings instead.
      connectionMonitor: { enabled: false },
      // Every peer here comes from one host.
      connectionManager: { inboundConnectionThreshold: 100 },
    })
    await this.node.handle(PROTOCOLS, ({ connection, stream }) => this.#keep(connection, stream))
  }

  /** With the peer id at its end. */
  get fullAddress() {
    return this.node.getMultiaddrs()[0].toString()
  }

  get address() {
    return this.fullAddress.split('/p2p/')[0]
  }

  async dial({ person, addresses }) {
    if (this.links.has(person) || this.#dialling.has(person)) return
    this.#dialling.add(person)
    for (const address of addresses.filter((each) => LOOPBACK.test(each))) {
      if (await this.#reaches(person, address)) break
    }
    this.#dialling.delete(person)
  }

  async #reaches(person, address) {
    const options = { signal: AbortSignal.timeout(HANDSHAKE_MS) }
    let connection
    try {
      const peerId = peerIdFromPublicKey(publicKeyFromRaw(toBytes(person)))
      connection = await this.node.dial(multiaddr(`${address}/p2p/${peerId}`), options)
      // libp2p hands back a connection that they dialled, on which we may open nothing (NET-3).
      if (connection.direction === 'inbound' || this.links.has(person)) return true
      this.#keep(connection, await connection.newStream(PROTOCOLS, options))
      return true
    } catch (error) {
      connection?.abort(error)
      return false
    }
  }

  async #keep(connection, stream) {
    const { type, publicKey } = connection.remotePeer
    if (type !== 'Ed25519') return connection.abort(new Error('not a person'))
    const version = BigInt(stream.protocol.split('/').at(-1))
    const link = new Link(toHex(publicKey.raw), connection, stream, version)
    this.links.get(link.person)?.drop()
    this.links.set(link.person, link)
    await this.serve(link)
    if (this.links.get(link.person) === link) this.links.delete(link.person)
  }
}
