// Taking a whole state page by page (MAP-10). Only the vectors need this.
import { decode } from '../formats/encoding.js'
import { demand } from '../formats/refusal.js'
import { isPage } from './cutting.js'
import { isStub, readPieces } from './tree.js'

const nodesOf = (node) => [node, ...(node.sides ?? []).flatMap(nodesOf)]

export class Snapshot {
  constructor(topCommitment) {
    this.named = new Set([topCommitment])
    this.missing = new Set([topCommitment])
  }

  take(page) {
    const [top, ...below] = nodesOf(readPieces(decode('Pieces', page)))
    demand(this.missing.has(top.commitment), 'a page that was not asked for')
    demand(!isStub(top), 'a page that is only a stub')
    demand([top, ...below].every((node) => !node.key || node.data), 'a veiled leaf in a page')
    demand(below.every((node) => isStub(node) === isPage(node.commitment)), 'cut in the wrong place')
    const commitments = below.filter(isStub).map((node) => node.commitment)
    demand(new Set(commitments).size === commitments.length, 'a page is named twice')
    demand(!commitments.some((commitment) => this.named.has(commitment)), 'a page is named again')
    this.missing.delete(top.commitment)
    for (const commitment of commitments) {
      this.named.add(commitment)
      this.missing.add(commitment)
    }
  }
}
