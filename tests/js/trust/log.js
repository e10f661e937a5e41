// A log, checked certificate by certificate. It runs no batch, so state hashes are on trust.
import { areEqual, identify } from '../formats/encoding.js'
import { demand } from '../formats/refusal.js'
import { charterAnchor, checkCertificate, communityId, nextGeneration } from './certificates.js'
import { checkRecovery } from './proofs.js'

const EMPTY_BATCH = { wave: 0n, part: 0n, transactions: [] }

export class Log {
  constructor(charter, pin) {
    Object.assign(this, { charter, pin, community: communityId(charter) })
    this.#begin()
  }

  #begin() {
    // The epoch, generation and orderers are those of the next entry.
    this.head = charterAnchor(this.charter)
    this.checkpoint = null
    this.certificates = 0
  }

  /** Checks the next entry, and gives the head that it leads to. */
  check({ batch, certificate, recovery }) {
    const { checkpoint } = certificate
    const expected = recovery ? this.#afterRecovery(recovery, batch, checkpoint) : this.#after(batch)
    demand(checkpoint.height === this.head.height + 1n, 'not the next height')
    for (const field of ['epoch', 'generation', 'log_hash']) {
      demand(checkpoint[field] === expected[field], `the checkpoint has another ${field}`)
    }
    checkCertificate(certificate, this.community, expected.orderers)
    const { epoch, height, log_hash, successors } = checkpoint
    demand(height !== this.pin.height || log_hash === this.pin.log_hash, 'not the pinned log')
    return {
      epoch: successors ? epoch + 1n : epoch,
      generation: nextGeneration(checkpoint),
      orderers: successors ?? expected.orderers,
      height,
      log_hash,
    }
  }

  extend(entry) {
    try {
      this.head = this.check(entry)
    } catch (error) {
      // Short of the pin, all that was taken may be a false past (CERT-8).
      if (this.head.height < this.pin.height) this.#begin()
      throw error
    }
    this.checkpoint = entry.certificate.checkpoint
    this.certificates += 1
  }

  /** CERT-2, CERT-5 */
  #after(batch) {
    return { ...this.head, log_hash: identify('log', '[Id, Batch]', [this.head.log_hash, batch]) }
  }

  /** CERT-14 */
  #afterRecovery(recovery, batch, checkpoint) {
    demand(this.checkpoint, 'nothing to recover from')
    demand(areEqual('Batch', batch, EMPTY_BATCH) && !checkpoint.successors, 'more than a recovery')
    checkRecovery(recovery, this.community, this.checkpoint)
    return {
      epoch: this.checkpoint.epoch + 2n,
      generation: this.head.generation + 1n,
      orderers: recovery.plan.orderers,
      log_hash: identify('recovery', '[Id, Plan]', [this.head.log_hash, recovery.plan]),
    }
  }
}
