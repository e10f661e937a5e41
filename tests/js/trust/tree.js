// Part of a Merkle map, read from pieces (MAP-6 to MAP-8). A node's `bits` are those that all of
// its keys share; a stub has none.
import { sizeOf } from '../formats/bytes.js'
import { demand, Refused } from '../formats/refusal.js'
import { bitsOf, branchCommitment, countOf, leafCommitment, veilOf } from './commitments.js'

export const [BRANCH, LEAF, HIDDEN, STUB] = [0n, 1n, 2n, 3n]
const LONGEST_KEY = 112

/** The excerpt does not say what was asked of it. */
export class Unanswered extends Refused {}

export const isStub = (node) => node.bits === undefined

function branch(stem, data, stack) {
  demand(stem && !stem.endsWith('00') && !data, 'an unsound branch')
  demand(stack.length >= 2, 'a branch lacks a side')
  const sides = stack.splice(-2)
  const bits = bitsOf(stem).replace(/10*$/, '')
  const isInPlace = (side, bit) => isStub(side) || side.bits.startsWith(bits + bit)
  demand(sides.every(isInPlace), 'a node is out of place')
  return { bits, sides, commitment: branchCommitment(stem, sides[0].commitment, sides[1].commitment) }
}

export function nodeOf([kind, key, data], stack) {
  demand(sizeOf(key) <= LONGEST_KEY, 'a key is too long')
  switch (kind) {
    case BRANCH:
      return branch(key, data, stack)
    case LEAF:
      demand(key && data, 'an unsound leaf')
      return { bits: bitsOf(key), key, data, commitment: leafCommitment(key, veilOf(data)) }
    case HIDDEN:
      demand(key && sizeOf(data) === 34, 'an unsound veiled leaf')
      return { bits: bitsOf(key), key, commitment: leafCommitment(key, data) }
    case STUB:
      demand(!key && sizeOf(data) === 40, 'an unsound stub')
      return { commitment: data }
  }
}

export function readPieces(pieces) {
  const stack = []
  for (const piece of pieces) stack.push(nodeOf(piece, stack))
  demand(stack.length === 1, 'the pieces are not one tree')
  return stack[0]
}

/** The node that has just the rows under a prefix, or null if there are proved to be none. */
function nodeUnder(node, bits) {
  demand(!isStub(node), 'the rows could lie under a stub', Unanswered)
  if (node.bits.startsWith(bits)) return node
  if (!node.sides || !bits.startsWith(node.bits)) return null
  return nodeUnder(node.sides[bits[node.bits.length]], bits)
}

function leavesOf(node) {
  if (node.sides) return node.sides.flatMap(leavesOf)
  demand(node.data, 'a row is left out', Unanswered)
  return [[node.key, node.data]]
}

/** `[key, data]` in key order. */
export function rowsUnder(top, prefix) {
  const node = nodeUnder(top, bitsOf(prefix))
  return node ? leavesOf(node) : []
}

export function countUnder(top, prefix) {
  const node = nodeUnder(top, bitsOf(prefix))
  return node ? countOf(node.commitment) : 0
}

/** The greatest key under a prefix, if there is one. */
export function lastKeyUnder(top, prefix) {
  let node = nodeUnder(top, bitsOf(prefix))
  while (node?.sides) node = node.sides[1]
  demand(!node || !isStub(node), 'the last row is left out', Unanswered)
  return node?.key
}
