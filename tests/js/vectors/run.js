// Runs a file of vectors (docs/spec/vectors.md), and prints the names that passed and failed.
import { readFileSync } from 'node:fs'
import { isDeepStrictEqual } from 'node:util'
import { compare } from '../formats/bytes.js'
import { Malformed, Refused } from '../formats/refusal.js'
import { treeOf } from '../trust/cutting.js'
import { State } from '../trust/state.js'

const MODULES = ['encoding', 'keys', 'merkle', 'certificates', 'seed', 'gfp', 'invitations', 'rules2']

const [file] = process.argv.slice(2)
const { vectors, states } = JSON.parse(readFileSync(file, 'utf8'))
const modules = await Promise.all(MODULES.map((name) => import(`./${name}.js`)))
const operations = Object.assign({}, ...modules.map((module) => module.default))

const stateOf = (rows) => new State(treeOf(Object.entries(rows).sort(([a], [b]) => compare(a, b))))

function outcomeOf({ operation, input, state }) {
  try {
    return { output: operations[operation](input, state && stateOf(states[state])) ?? {} }
  } catch (error) {
    if (!(error instanceof Refused)) return { fault: error.stack }
    return { refusal: error instanceof Malformed ? 'malformed' : 'refused', reason: error.message }
  }
}

const passed = []
const failed = {}
for (const vector of vectors) {
  const outcome = outcomeOf(vector)
  const field = 'refusal' in vector ? 'refusal' : 'output'
  if (isDeepStrictEqual(outcome[field], vector[field])) passed.push(vector.name)
  else failed[vector.name] = outcome
}
console.log(JSON.stringify({ passed, failed }, null, 1))
process.exitCode = passed.length === vectors.length ? 0 : 1
