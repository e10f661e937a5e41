// The notation of ENC-4, as a tree.
import { integer } from './spec.js'

const TOKEN = /"[^"]*"|-?\d+(?:\^\d+)?|\w+|\.\.|\S/g

export function parseType(text) {
  const tokens = text.match(TOKEN)
  const takes = (token) => tokens[0] === token && tokens.shift()

  function separated(item, separator) {
    const items = [item()]
    while (takes(separator)) items.push(item())
    return items
  }

  function closed(inside) {
    tokens.shift()
    return inside
  }

  function union() {
    const options = separated(single, '|')
    return options.length > 1 ? { name: 'union', options } : options[0]
  }

  function single() {
    const token = tokens.shift()
    if (token === '[') return { name: 'tuple', items: closed(separated(union, ',')) }
    if (token.startsWith('"')) return { name: 'literal', value: token.slice(1, -1) }
    if (/^\d/.test(token)) return { name: 'literal', value: BigInt(token) }
    const type = { name: token }
    if (takes('<')) type.of = closed(union())
    if (takes('(')) type.bounds = closed(separated(() => integer(tokens.shift()), '..'))
    type.alphabet = takes('line') || takes('paragraphs') || takes('path')
    return type
  }

  return union()
}
