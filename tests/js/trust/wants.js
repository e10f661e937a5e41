// What an excerpt must answer (MAP-15). Reading a row that it leaves out refuses it.
import { sizeOf } from '../formats/bytes.js'
import { LIMITS } from '../formats/spec.js'
import { keyOf } from './state.js'
import { countUnder, lastKeyUnder, rowsUnder } from './tree.js'

const ALL_CELLS = '00'
const MOTION_TIMER = '00'
const ANSWER_TIMER = '02'
const RECALL_TIMER = '06'
const COUNTED = ['direct_members', 'branches', 'away', 'queue', 'draws', 'ties', 'restarts']
const OWN = ['direct_members', 'profiles', 'accounts', 'away', 'presences', 'resumes']

const hasRules2 = (state) => state.cell('rules') > 1n

function groupOfMotion(state, motion, isOfMembers) {
  return [
    keyOf('timers', MOTION_TIMER + motion),
    keyOf('motions', motion),
    keyOf('questions', motion),
    ...(isOfMembers ? [keyOf('member_votes', motion)] : []),
    keyOf('profiles', state.row('motions', motion).sponsor),
  ]
}

/** In the order of MEM-10, which is that of MAP-12 if no members' vote is open. */
function* groupsOf(state) {
  const ofMembers = state.cell('open_member_votes')
  const waiting = [...ofMembers]
  while (waiting.length > 0) {
    const motion = waiting.shift()
    yield groupOfMotion(state, motion, true)
    if (['Resolve', 'Ask'].includes(state.row('motions', motion).proposal.tag)) break
  }
  for (const parent of state.table('ties').keys()) {
    yield [keyOf('ties', parent), keyOf('parents', parent)]
  }
  const draw = lastKeyUnder(state.top, keyOf('draws'))
  if (draw) yield hasRules2(state) ? [draw, keyOf('draw_odds', draw.slice(2))] : [draw]
  const restart = lastKeyUnder(state.top, keyOf('restarts'))
  if (restart) yield [restart]
  for (const motion of waiting) yield groupOfMotion(state, motion, true)
  for (const motion of state.table('timers', MOTION_TIMER).keys()) {
    if (!ofMembers.includes(motion)) yield groupOfMotion(state, motion, false)
  }
}

/** MAP-12, MEM-10 */
export function checkCommonWants(state) {
  const { top } = state
  for (const prefix of [ALL_CELLS, keyOf('summons'), keyOf('timers', ANSWER_TIMER)]) {
    rowsUnder(top, prefix)
  }
  if (hasRules2(state)) rowsUnder(top, keyOf('timers', RECALL_TIMER))
  for (const table of COUNTED) state.count(table)
  countUnder(top, keyOf('timers', MOTION_TIMER))
  let bytes = 0
  for (const keys of groupsOf(state)) {
    for (const key of keys) bytes += sizeOf(rowsUnder(top, key)[0]?.[1] ?? 'c0')
    if (bytes >= LIMITS.EXCERPT_BYTES) return
  }
}

/** MAP-13, MEM-10 */
export function checkOwnWants(state, person) {
  state.row('edges', person)
  const children = state.row('people', person)
  if (!children) {
    for (const parent of state.row('to_found', person) ?? []) state.row('parents', parent)
    return
  }
  for (const table of OWN) state.row(table, person)
  if (hasRules2(state)) state.row('joined', person)
  for (const motion of state.cell('open_member_votes')) {
    for (const table of ['member_ballots', 'member_ideals']) state.row(table, motion + person)
  }
  for (const child of children.filter((id) => id !== person).slice(0, LIMITS.OWN_CHILDREN)) {
    state.row('claims', child + person)
    state.count('claims', child)
    for (const table of ['branches', 'edges', 'children']) state.row(table, child)
  }
}
