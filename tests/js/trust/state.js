// Cells and tables by name (STA-2, STA-3), as far as a certificate proves them.
import { bigEndian } from '../formats/bytes.js'
import { decode, defaultOf, encode } from '../formats/encoding.js'
import { demand } from '../formats/refusal.js'
import { CELLS, TABLES } from '../formats/spec.js'
import { rootByPath, rootOf } from './commitments.js'
import { countUnder, readPieces, rowsUnder } from './tree.js'

export function keyOf(name, rest = '') {
  return name in CELLS ? bigEndian(CELLS[name].number, 2) : bigEndian(TABLES[name].number, 1) + rest
}

/** The value of a `Proven` (MAP-5). */
export function open(proven, checkpoint, name, rest) {
  const data = encode((CELLS[name] ?? TABLES[name]).type, proven.value)
  const root = rootByPath(keyOf(name, rest), data, proven.path)
  demand(root === checkpoint.state_hash, `the proof of ${name} fails`)
  return proven.value
}

export class State {
  constructor(top) {
    this.top = top
  }

  cell(name) {
    const [row] = rowsUnder(this.top, keyOf(name))
    return row ? decode(CELLS[name].type, row[1]) : defaultOf(CELLS[name])
  }

  /** A map from the rest of each key, in key order. */
  table(name, under = '') {
    const prefix = keyOf(name, under)
    const entry = ([key, data]) => [key.slice(prefix.length), decode(TABLES[name].type, data)]
    return new Map(rowsUnder(this.top, prefix).map(entry))
  }

  row(name, rest) {
    return this.table(name, rest).get('')
  }

  count(name, under) {
    return countUnder(this.top, keyOf(name, under))
  }
}

export class CertifiedState extends State {
  constructor({ certificate, pieces }) {
    super(readPieces(pieces))
    Object.assign(this, { certificate, pieces, height: certificate.checkpoint.height })
    demand(rootOf(this.top.commitment) === certificate.checkpoint.state_hash, 'not the certified state')
  }
}
