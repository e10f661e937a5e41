// Joins a community under a new key, follows it, and prints one JSON object a line.
import { randomBytes } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { readInvitation } from './formats/invitation.js'
import { Refused } from './formats/refusal.js'
import { Peer } from './peer/peer.js'

const USAGE = 'usage: node main.js (LINK | --link-file FILE) [--name NAME] [--until-input-ends]'
const POLL_MS = 100
const OPTIONS = {
  'link-file': { type: 'string' },
  name: { type: 'string', default: 'JavaScript' },
  'until-input-ends': { type: 'boolean' },
}

function report(event) {
  console.log(JSON.stringify(event, (_, value) => (typeof value === 'bigint' ? Number(value) : value)))
}

async function whenWritten(file) {
  for (;;) {
    const text = existsSync(file) ? readFileSync(file, 'utf8').trim() : ''
    if (text) return text
    await setTimeout(POLL_MS)
  }
}

async function main() {
  const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true })
  const [link] = positionals
  if (!link && !values['link-file']) throw new Refused(USAGE)
  if (values['until-input-ends']) process.stdin.on('end', () => process.exit()).resume()
  const peer = new Peer(randomBytes(32).toString('hex'), report)
  // A tester wants the address before it writes the link.
  await peer.listen()
  peer.join(values.name, readInvitation(link ?? (await whenWritten(values['link-file']))))
}

function giveUp(error) {
  console.error(error instanceof Refused ? error.message : error)
  process.exit(1)
}

process.on('unhandledRejection', giveUp)
main().catch(giveUp)
