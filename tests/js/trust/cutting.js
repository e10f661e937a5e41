// Making a tree from rows, and cutting it into excerpts and pages. Only the vectors need this.
import { encode } from '../formats/encoding.js'
import { bitsOf, PAGE_WEIGHT, stemOf, veilOf, weightOf } from './commitments.js'
import { BRANCH, LEAF, nodeOf, STUB, HIDDEN } from './tree.js'

export const isPage = (commitment) => weightOf(commitment) >= PAGE_WEIGHT
const stub = (node) => [STUB, '', node.commitment]
const branch = (node) => [BRANCH, stemOf(node.bits), '']

/** MAP-1, from `[key, data]` in key order. */
export function treeOf(rows) {
  if (rows.length <= 1) return rows[0] && nodeOf([LEAF, ...rows[0]])
  const [first, last] = [rows[0], rows.at(-1)].map(([key]) => bitsOf(key))
  const bit = [...first].findIndex((each, i) => each !== last[i])
  const split = rows.findIndex(([key]) => bitsOf(key)[bit] === '1')
  const sides = [rows.slice(0, split), rows.slice(split)].map(treeOf)
  return nodeOf([BRANCH, stemOf(first.slice(0, bit)), ''], sides)
}

/** MAP-9, as `[commitment, page]` pairs. */
export function pagesOf(top) {
  const below = []
  function piecesOf(node) {
    if (node !== top && isPage(node.commitment)) {
      below.push(node)
      return [stub(node)]
    }
    if (!node.sides) return [[LEAF, node.key, node.data]]
    return [...node.sides.flatMap(piecesOf), branch(node)]
  }
  return [[top.commitment, encode('Pieces', piecesOf(top))], ...below.flatMap(pagesOf)]
}

/** MAP-11 and MAP-14. A want is `{ bits, isWhole }`. */
export function excerptOf(node, wants, marks) {
  if (wants.length === 0) return [stub(node)]
  const depth = node.bits.length
  const matching = wants.filter(({ bits }) => bits.startsWith(node.bits) || node.bits.startsWith(bits))
  const covering = matching.filter(({ bits, isWhole }) => isWhole && bits.length <= depth)
  const isMarked = marks.has(node.commitment.slice(-12))
  if (!node.sides) {
    if (covering.length === 0) return [[HIDDEN, node.key, veilOf(node.data)]]
    return [isMarked ? stub(node) : [LEAF, node.key, node.data]]
  }
  const wantsOf = (side) =>
    covering.length > 0 ? covering : matching.filter(({ bits }) => bits[depth] === String(side))
  const below = node.sides.flatMap((child, side) => excerptOf(child, wantsOf(side), marks))
  return isMarked && below.every(([kind]) => kind === STUB) ? [stub(node)] : [...below, branch(node)]
}
