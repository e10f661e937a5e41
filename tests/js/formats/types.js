// Each type of ENC-4 reads MessagePack's values, enforcing its bounds, and writes them back.
// A record is an object with the specification's field names, and its name as `tag` if it is tagged.
import { risesStrictly, toBytes, toHex } from './bytes.js'
import { isStrong } from './curve.js'
import { parseType } from './notation.js'
import { demand, Malformed } from './refusal.js'
import { LAYOUTS, NAMED_TYPES } from './spec.js'

// ENC-6
const ALPHABETS = {
  line: /^[^\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]*$/,
  paragraphs: /^[^\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]*$/,
  path: /^\/[\x21-\x7e]+$/,
}

// REC-2
const CONSTRAINTS = {
  Charter: ({ assembly }) => risesStrictly(assembly.map(([id]) => id)),
  Orderers: ({ people }) => risesStrictly(people),
  Profile: (profile) => isStrong(profile.sharing_key),
  Threshold: ({ numerator, denominator }) =>
    numerator < denominator && denominator <= 2n * numerator,
}

const STRICT_UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })
const expect = (condition, what) => demand(condition, `expected ${what}`, Malformed)
const isBytes = (wire) => wire instanceof Uint8Array
const isInteger = (wire) => typeof wire === 'bigint' || Number.isInteger(wire)
const spells = (wire, word) => isBytes(wire) && Buffer.from(word).equals(wire)
const same = (value) => value

function expectWithin(number, bounds) {
  if (bounds) expect(bounds[0] <= number && number <= bounds.at(-1), bounds.join(' to '))
}

// The library writes every BigInt in 8 bytes, so those that fit in fewer go as numbers.
function writeInteger(value) {
  return value >= -(2 ** 31) && value < 2 ** 32 ? Number(value) : BigInt(value)
}

function readText(wire) {
  try {
    return STRICT_UTF8.decode(wire)
  } catch {
    throw new Malformed('expected UTF-8')
  }
}

// `hasShape` and `owns` pick the option of a union, for reading and for writing.
const KINDS = {
  nil: () => ({ hasShape: (w) => w === null, owns: (v) => v === null, read: same, write: same }),
  bool: () => ({ hasShape: (w) => typeof w === 'boolean', read: same, write: same }),
  literal: ({ value }) => {
    const isWord = typeof value === 'string'
    return {
      hasShape: (wire) => (isWord ? spells(wire, value) : wire === Number(value)),
      owns: (other) => other === value,
      read: () => value,
      write: isWord ? same : writeInteger,
    }
  },
  int: ({ bounds }) => ({
    hasShape: isInteger,
    read(wire) {
      expectWithin(wire, bounds ?? [-(2n ** 63n), 2n ** 64n - 1n])
      return BigInt(wire)
    },
    write: writeInteger,
  }),
  bin: ({ bounds }) => ({
    hasShape: isBytes,
    read(wire) {
      expectWithin(wire.length, bounds)
      return toHex(wire)
    },
    write: toBytes,
  }),
  str: ({ bounds, alphabet }) => ({
    hasShape: isBytes,
    read(wire) {
      const text = readText(wire)
      expectWithin([...text].length, bounds)
      expect(!alphabet || ALPHABETS[alphabet].test(text), `a ${alphabet}`)
      return text
    },
    write: same,
  }),
  list: ({ of, bounds }, parameter) => {
    const item = compile(of, parameter)
    return {
      hasShape: Array.isArray,
      read(wire) {
        expectWithin(wire.length, bounds)
        return wire.map((each) => read(item, each))
      },
      write: (values) => values.map((each) => item.write(each)),
    }
  },
  tuple: ({ items }, parameter) => {
    const types = items.map((item) => compile(item, parameter))
    return {
      hasShape: (wire) => Array.isArray(wire) && wire.length === types.length,
      read: (wire) => types.map((type, i) => read(type, wire[i])),
      write: (values) => types.map((type, i) => type.write(values[i])),
    }
  },
  union: ({ options }, parameter) => {
    const types = options.map((option) => compile(option, parameter))
    const owner = (value) => types.find((type) => type.owns?.(value) ?? value !== null)
    return {
      hasShape: (wire) => types.some((type) => type.hasShape(wire)),
      owns: (value) => owner(value) !== undefined,
      read: (wire) => types.find((type) => type.hasShape(wire)).read(wire),
      write: (value) => owner(value).write(value),
    }
  },
}

function record(name, parameter) {
  const { wireTag, fields } = LAYOUTS[name]
  const types = fields.map((field) => compile(parseType(field.type), parameter))
  const tag = wireTag ? [wireTag] : []
  return {
    hasShape: (wire) =>
      Array.isArray(wire) &&
      wire.length === tag.length + fields.length &&
      (!wireTag || spells(wire[0], wireTag)),
    owns: (value) => value !== null && (!wireTag || value.tag === name),
    read(wire) {
      const value = wireTag ? { tag: name } : {}
      fields.forEach((field, i) => (value[field.name] = read(types[i], wire[tag.length + i])))
      expect(CONSTRAINTS[name]?.(value) ?? true, `the constraint of ${name}`)
      return value
    },
    write: (value) => [...tag, ...fields.map((field, i) => types[i].write(value[field.name]))],
  }
}

function compile(tree, parameter) {
  if (tree.name === 'T') return parameter
  if (tree.name in KINDS) return KINDS[tree.name](tree, parameter)
  if (tree.of) return record(tree.name, compile(tree.of, parameter))
  return typeOf(tree.name)
}

const compiled = new Map()

export function typeOf(text) {
  if (!compiled.has(text)) {
    const tree = parseType(NAMED_TYPES[text] ?? text)
    if (tree.name === text && !(text in KINDS) && !(text in LAYOUTS)) throw new Error(`no type ${text}`)
    compiled.set(text, text in LAYOUTS ? record(text) : compile(tree))
  }
  return compiled.get(text)
}

export function read(type, wire) {
  expect(type.hasShape(wire), 'another type, tag or number of fields')
  return type.read(wire)
}
