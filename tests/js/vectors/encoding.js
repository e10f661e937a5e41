import { toHex } from '../formats/bytes.js'
import { chunked } from '../formats/chunks.js'
import { decode, identify } from '../formats/encoding.js'
import { digest } from '../formats/hashes.js'
import { typeOf } from '../formats/types.js'

/** ENC-9 */
function idOf(type, record) {
  if (type !== 'Claim') return identify(type.toLowerCase(), type, record)
  const { petition, path } = record
  return identify('claim', '[Id, int, list<Hop>]', [petition.author, petition.body.number, path])
}

function asJson(wire) {
  if (Array.isArray(wire)) return wire.map(asJson)
  if (wire instanceof Uint8Array) return { bin: toHex(wire) }
  return ['number', 'bigint'].includes(typeof wire) ? { int: String(wire) } : wire
}

export default {
  decode: ({ type, data }) => ({ value: asJson(typeOf(type).write(decode(type, data))) }),
  digest: ({ label, parts }) => ({ hash: digest(label, ...parts) }),
  identify: ({ type, data }) => ({ id: idOf(type, decode(type, data)) }),
  chunk: ({ sizes, most_bytes, most_items }) => ({ chunks: chunked(sizes, most_bytes, most_items) }),
}
