// What an excerpt must answer (MAP-15). Reading a row that it leaves out refuses it.
import { sizeOf } from '../formats/bytes.js'
import { LIMITS } from '../formats/spec.js'
import { keyOf } from './state.js'
import { countUnder, lastKeyUnder, rowsUnder } from './tree.js'

const ALL_CELLS = '00'
const MOTION_TIMER = '00'
const ANSWER_TIMER = '02'
const COUNTED = ['direct_members', 'branches', 'away', 'queue', 'draws', 'ties', 'restarts']
const OWN = ['direct_members', 'profiles', 'accounts', 'away', 'presences', 'resumes']

function* groupsOf(state) {
  for (const parent of state.table('ties').keys()) {
    yield [keyOf('ties', parent), keyOf('parents', parent)]
  }
  for (const table of ['draws', 'restarts']) {
    const last = lastKeyUnder(state.top, keyOf(table))
    if (last) yield [last]
  }
  for (const motion of state.table('timers', MOTION_TIMER).keys()) {
    yield [
      keyOf('timers', MOTION_TIMER + motion),
      keyOf('motions', motion),
      keyOf('questions', motion),
      keyOf('profiles', state.row('motions', motion).sponsor),
    ]
  }
}

/** MAP-12 */
export function checkCommonWants(state) {
  const { top } = state
  for (const prefix of [ALL_CELLS, keyOf('summons'), keyOf('timers', ANSWER_TIMER)]) {
    rowsUnder(top, prefix)
  }
  for (const table of COUNTED) state.count(table)
  countUnder(top, keyOf('timers', MOTION_TIMER))
  let bytes = 0
  for (const keys of groupsOf(state)) {
    for (const key of keys) bytes += sizeOf(rowsUnder(top, key)[0]?.[1] ?? 'c0')
    if (bytes >= LIMITS.EXCERPT_BYTES) return
  }
}

/** MAP-13 */
export function checkOwnWants(state, person) {
  state.row('edges', person)
  const children = state.row('people', person)
  if (!children) {
    for (const parent of state.row('to_found', person) ?? []) state.row('parents', parent)
    return
  }
  for (const table of OWN) state.row(table, person)
  for (const child of children.filter((id) => id !== person).slice(0, LIMITS.OWN_CHILDREN)) {
    state.row('claims', child + person)
    state.count('claims', child)
    for (const table of ['branches', 'edges', 'children']) state.row(table, child)
  }
}
