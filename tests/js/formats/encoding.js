// Canonical bytes (ENC-1 to ENC-3). A type is named as in the specification: 'list<Seat>'.
import * as msgpack from '@msgpack/msgpack'
import { sizeOf, toBytes, toHex } from './bytes.js'
import { digest } from './hashes.js'
import { demand, Malformed } from './refusal.js'
import { LAYOUTS } from './spec.js'
import { read, typeOf } from './types.js'

export function encode(type, value) {
  return toHex(msgpack.encode(typeOf(type).write(value), { useBigInt64: true }))
}

function unpack(hex) {
  // Raw, because the library's own reading of text forgives bad UTF-8 and drops a U+FEFF (ENC-5).
  const options = { useBigInt64: true, rawStrings: true, maxArrayLength: sizeOf(hex) }
  try {
    return msgpack.decode(toBytes(hex), options)
  } catch (error) {
    throw new Malformed(error.message)
  }
}

export function decode(type, hex) {
  const value = read(typeOf(type), unpack(hex))
  // This also tells bin from str, and an integer from a float.
  demand(encode(type, value) === hex, 'not the canonical encoding', Malformed)
  return value
}

export const identify = (label, type, value) => digest(label, encode(type, value))
export const areEqual = (type, a, b) => encode(type, a) === encode(type, b)

/** A default, as the specification's tables write it. */
export function defaultOf({ type, fallback }) {
  if (fallback === 'nil') return null
  if (fallback === 'empty bin') return ''
  const asWire = (_, value) => (typeof value === 'string' ? Buffer.from(value) : value)
  return read(typeOf(type), JSON.parse(fallback, asWire))
}

/** A record with these fields, and defaults for the rest. */
export function make(name, given) {
  const { wireTag, fields } = LAYOUTS[name]
  const values = fields.map((f) => [f.name, f.name in given ? given[f.name] : defaultOf(f)])
  return { ...(wireTag && { tag: name }), ...Object.fromEntries(values) }
}
