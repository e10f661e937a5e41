// Layouts, rows and limits are read from the specification itself, so no copy can drift from it.
import { readFileSync } from 'node:fs'

const unquoted = (cell) => cell.replace(/^`(.*)`$/, '$1')

/** The rows of every table on a page that has these first two headings. */
function tableRows(page, ...headings) {
  const text = readFileSync(new URL(`../../../docs/spec/${page}`, import.meta.url), 'utf8')
  const cells = (line) =>
    line.split(/(?<!\\)\|/).slice(1, -1).map((cell) => cell.trim().replaceAll('\\|', '|'))
  return text
    .match(/(^\|.*\n)+/gm)
    .map((table) => table.trim().split('\n').map(cells))
    .filter(([head]) => headings.every((heading, i) => head[i] === heading))
    .flatMap((table) => table.slice(2))
}

function byName(rows, describe) {
  return Object.fromEntries(rows.map((row) => describe(row.map(unquoted), row)))
}

export const NAMED_TYPES = byName(tableRows('records.md', 'Name', 'Is'), (row) => row)

export const LAYOUTS = byName(tableRows('records.md', 'Record', 'Tag'), ([name, tag], row) => [
  name.replace('<T>', ''),
  {
    wireTag: tag === 'none' ? null : JSON.parse(tag),
    fields: [...row[2].matchAll(/`(\w+): ([^`=]+?)(?: = ([^`]+))?`/g)].map(
      ([, name, type, fallback]) => ({ name, type, fallback }),
    ),
  },
])

export const CELLS = byName(
  tableRows('state.md', 'Cell', 'Name'),
  ([number, name, type, fallback]) => [name, { number: Number(number), type, fallback }],
)

export const TABLES = byName(
  tableRows('state.md', 'Table', 'Name'),
  ([number, name, , type]) => [name, { number: Number(number), type }],
)

export const LIMITS = byName(
  tableRows('limits.md', 'Limit', 'Value'),
  ([name, value]) => [name, Number(integer(value))],
)

/** Such as `-5` or `2^62`. */
export function integer(text) {
  const [base, power = 1] = text.split('^')
  return BigInt(base) ** BigInt(power)
}
