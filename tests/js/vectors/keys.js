import { sharingKey } from '../draw/sharing.js'
import { isSignedBy, isStrong, publicKey } from '../formats/curve.js'
import { decode } from '../formats/encoding.js'
import { demand } from '../formats/refusal.js'
import * as statements from '../formats/statements.js'

export default {
  derive_keys: ({ seed }) => ({ public: publicKey(seed), sharing_key: sharingKey(seed) }),
  check_key: ({ key }) => demand(isStrong(key), 'weak'),
  check_signature: ({ key, message, signature }) =>
    demand(isSignedBy(key, message, signature), 'false'),
  check_act({ community, signed }) {
    const act = decode('Signed<Body>', signed)
    demand(statements.isTrueAct(community, act), 'false')
    return { statement: statements.statement('act', community, act.epoch, [act.author, act.body]) }
  },
  check_ticket: ({ community, child, ticket }) =>
    demand(statements.isValidTicket(community, child, decode('Ticket', ticket)), 'false'),
  check_succession: ({ community, new: key, succession }) =>
    demand(statements.isTrueSuccession(community, key, decode('Succession', succession)), 'false'),
  check_address: ({ record }) =>
    demand(statements.isTrueAddress(decode('AddressRecord', record)), 'false'),
}
