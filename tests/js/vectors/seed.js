import * as sharing from '../draw/sharing.js'
import { scalarBytes } from '../formats/curve.js'
import { decode } from '../formats/encoding.js'
import { sharesNeeded } from '../trust/certificates.js'

export default {
  hash_to_scalar: ({ label, parts }) => ({
    scalar: scalarBytes(sharing.hashToScalar(label, ...parts)),
  }),
  check_dealing({ keys, k, context, dealing }) {
    sharing.checkDealing(context, keys, k, dealing)
  },
  check_share: ({ key, encrypted_sum, context, share }) =>
    sharing.checkShare(context, key, encrypted_sum, share),
  draw_seed({ community, dealings, shares, ...input }) {
    const settlement = decode('Settlement', input.settlement)
    const { keys, orderers } = settlement
    const contexts = keys.map((_, position) => sharing.contextOf(community, settlement, position))
    const sums = dealings
      .map((dealing, i) => sharing.checkDealing(contexts[i], keys, sharesNeeded(orderers), dealing))
      .reduce(sharing.addDealing, [])
    for (const [i, share] of shares) sharing.checkShare(contexts[i], keys[i], sums[i], share)
    return {
      contexts,
      encrypted_sums: sums,
      secret: sharing.recoverSecret(shares),
      seed: sharing.recoverSeed(sharing.contextOf(community, settlement, null), shares),
    }
  },
}
