import { decode, encode } from '../formats/encoding.js'
import { demand } from '../formats/refusal.js'
import { excerptOf, pagesOf } from '../trust/cutting.js'
import { Snapshot } from '../trust/pages.js'
import { bitsOf, rootByPath, rootOf } from '../trust/commitments.js'
import { State } from '../trust/state.js'
import { readPieces, rowsUnder, Unanswered } from '../trust/tree.js'
import { checkCommonWants, checkOwnWants } from '../trust/wants.js'

function lookUp(top, key) {
  try {
    return new Map(rowsUnder(top, key)).get(key) ?? 'absent'
  } catch (error) {
    if (error instanceof Unanswered) return 'unknown'
    throw error
  }
}

export default {
  root: (_, { top }) => ({ root: rootOf(top?.commitment), seal: top?.commitment ?? null }),
  open_row: ({ root, key, data, path }) => demand(rootByPath(key, data, path) === root, 'false'),
  read_pieces({ pieces, keys }) {
    const top = readPieces(decode('Pieces', pieces))
    return { root: rootOf(top.commitment), rows: keys.map((key) => lookUp(top, key)) }
  },
  cut_pages: (_, { top }) => ({ pages: Object.fromEntries(pagesOf(top)) }),
  take_pages({ top, pages }) {
    const snapshot = new Snapshot(top)
    for (const page of pages) snapshot.take(page)
    return { missing: [...snapshot.missing].sort() }
  },
  cut_excerpt({ wants, marks }, { top }) {
    const inBits = wants.map(([prefix, isWhole]) => ({ bits: bitsOf(prefix), isWhole }))
    return { pieces: encode('Pieces', excerptOf(top, inBits, new Set(marks))) }
  },
  check_excerpt({ root, person, pieces }) {
    const state = new State(readPieces(decode('Pieces', pieces)))
    demand(rootOf(state.top.commitment) === root, 'another root')
    checkCommonWants(state)
    checkOwnWants(state, person)
  },
}
