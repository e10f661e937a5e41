import { sha256 } from '@noble/hashes/sha2'
import { bigEndian, sizeOf, toBytes, toHex, utf8 } from './bytes.js'

const framed = (part) => bigEndian(sizeOf(part), 4) + part

/** ENC-8 */
export function digest(label, ...parts) {
  return toHex(sha256(toBytes([utf8(`grassroots/${label}`), ...parts].map(framed).join(''))))
}
