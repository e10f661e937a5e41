// Taking a whole state page by page (MAP-10). Only the vectors need this.
import { decode } from '../formats/encoding.js'
import { demand } from '../formats/refusal.js'
import { isPage } from './cutting.js'
import { isStub, readPieces } from './tree.js'

const nodesOf = (node) => [node, ...(node.sides ?? []).flatMap(nodesOf)]

export class Snapshot {
  constructor(topSeal) {
    this.named = new Set([topSeal])
    this.missing = new Set([topSeal])
  }

  take(page) {
    const [top, ...below] = nodesOf(readPieces(decode('Pieces', page)))
    demand(this.missing.has(top.seal), 'a page that was not asked for')
    demand(!isStub(top), 'a page that is only a stub')
    demand([top, ...below].every((node) => !node.key || node.data), 'a veiled leaf in a page')
    demand(below.every((node) => isStub(node) === isPage(node.seal)), 'cut in the wrong place')
    const seals = below.filter(isStub).map((node) => node.seal)
    demand(new Set(seals).size === seals.length, 'a page is named twice')
    demand(!seals.some((seal) => this.named.has(seal)), 'a page is named again')
    this.missing.delete(top.seal)
    for (const seal of seals) {
      this.named.add(seal)
      this.missing.add(seal)
    }
  }
}
