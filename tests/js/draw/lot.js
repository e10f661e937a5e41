import { bigEndian, unsigned } from '../formats/bytes.js'
import { digest } from '../formats/hashes.js'

const RANGE = 2n ** 256n

/** GFP-4 */
export class Lot {
  constructor(seed) {
    this.seed = seed
    this.counter = 0
  }

  below(bound) {
    for (;;) {
      const x = unsigned(digest('lot', this.seed, bigEndian(this.counter++, 8)))
      if (x < RANGE - (RANGE % BigInt(bound))) return x % BigInt(bound)
    }
  }

  choice(items) {
    return items[this.below(items.length)]
  }
}
