import { demand } from '../formats/refusal.js'

const PATIENCE_MS = 2000

/** One request at a time. If no good answer comes, it goes to another peer (MSG-3). */
export class Request {
  #asked = null
  #dueAt = 0

  ask(candidates, send) {
    if (candidates.length === 0 || Date.now() < this.#dueAt) return
    this.#asked = candidates[(candidates.indexOf(this.#asked) + 1) % candidates.length]
    this.#dueAt = Date.now() + PATIENCE_MS
    send(this.#asked)
  }

  expect(link) {
    demand(link === this.#asked && this.#dueAt > 0, 'not asked for')
  }

  finish() {
    this.#dueAt = 0
  }
}
