/**
 * Which rule is running, in memory that the server writes and the watchdog's thread reads. The
 * names are here because a rule that is blocked outside JavaScript cannot be asked for them.
 */

/** No machine's name, room's id or rule's label is longer. */
const LONGEST_NAME = 255
const SLOT = LONGEST_NAME + 1

export class Running {
  #run
  #names
  #runs = 0
  #written = ["", "", ""]

  constructor(buffer = new SharedArrayBuffer(4 + 3 * SLOT * 2)) {
    /** @readonly */
    this.buffer = buffer
    this.#run = new Int32Array(buffer, 0, 1)
    this.#names = new Uint16Array(buffer, 4)
  }

  /** @type {(machine: string, room: string, rule: string) => void} */
  begin(machine, room, rule) {
    this.#write(0, machine)
    this.#write(1, room)
    this.#write(2, rule)
    // A plain write is cheaper than an atomic one, and the thread is in no hurry to see it.
    this.#run[0] = this.#runs = (this.#runs & 0xfffffff) + 1
  }

  end() {
    this.#run[0] = 0
  }

  /** A number that tells this run of a rule from the next, or 0 if none is running. */
  get run() {
    return Atomics.load(this.#run, 0)
  }

  /**
   * Blocks until it finds a rule running, which costs an idle server less than timers would.
   *
   * @type {(everyMs: number) => number}
   */
  awaitRun(everyMs) {
    while (Atomics.wait(this.#run, 0, 0, everyMs) === "timed-out");
    return this.run
  }

  get names() {
    return { machine: this.#read(0), room: this.#read(1), rule: this.#read(2) }
  }

  /** @type {(slot: number, name: string) => void} */
  #write(slot, name) {
    if (this.#written[slot] === name) return
    this.#written[slot] = name
    const names = this.#names
    const start = slot * SLOT
    const length = (names[start] = Math.min(name.length, LONGEST_NAME))
    for (let index = 0; index < length; index++) names[start + 1 + index] = name.charCodeAt(index)
  }

  /** @type {(slot: number) => string} */
  #read(slot) {
    const [length, ...codes] = this.#names.subarray(slot * SLOT, (slot + 1) * SLOT)
    return String.fromCharCode(...codes.slice(0, length))
  }
}
