/** Input that is false or against the rules. Any other error is a fault in this program. */
export class Refused extends Error {}

/** Input that does not decode (ENC-3). */
export class Malformed extends Refused {}

export function demand(condition, reason, Kind = Refused) {
  if (!condition) throw new Kind(reason)
}

/** Whether `check` runs to its end without refusing. */
export function passes(check) {
  try {
    check()
    return true
  } catch (error) {
    if (error instanceof Refused) return false
    throw error
  }
}
