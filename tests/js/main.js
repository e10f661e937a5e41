// Joins a community under a new key, follows it, and prints one JSON object a line.
import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { readInvitation } from './formats/invitation.js'
import { Peer } from './peer/peer.js'

const USAGE = 'usage: node main.js (LINK | --link-file FILE) [--name NAME] [--until-input-ends]'
const OPTIONS = {
  'link-file': { type: 'string' },
  name: { type: 'string', default: 'JavaScript' },
  'until-input-ends': { type: 'boolean' },
}

function report(event) {
  console.log(JSON.stringify(event, (_, value) => (typeof value === 'bigint' ? Number(value) : value)))
}

function readArguments() {
  try {
    const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true })
    const link = values['link-file'] ? readFileSync(values['link-file'], 'utf8') : positionals[0]
    if (!link) throw new Error('no invitation was given')
    return { ...values, invitation: readInvitation(link) }
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`)
    process.exit(2)
  }
}

const { name, invitation, 'until-input-ends': isTethered } = readArguments()
if (isTethered) process.stdin.on('end', () => process.exit()).resume()
await new Peer({ seed: randomBytes(32).toString('hex'), name, invitation, report }).start()
