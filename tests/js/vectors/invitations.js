import { encode } from '../formats/encoding.js'
import { readInvitation, ticketFor } from '../formats/invitation.js'

export default {
  read_invitation({ text, child }) {
    const read = readInvitation(text)
    return {
      invitation: encode(read.rules ? 'LaterInvitation' : 'Invitation', read),
      ticket: encode('Ticket', ticketFor(child, read)),
    }
  },
}
