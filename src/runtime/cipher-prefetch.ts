import { BOOT_BYTES, NONCE_BYTES, read48, write48 } from '../core/layers/link/wire.js';

/**
 * Setting a cipher up for its nonce takes longer than using it. While two nodes talk only to each other their nonces
 * count up by one, so the next cipher can be made while the answer is on its way.
 */
export class CipherPrefetch<Made> {
  readonly #nonce = new Uint8Array(NONCE_BYTES);
  // The halves of the nonce that is expected.
  #receiver = -1;
  #counter = -1;
  #made: Made | undefined;

  constructor(
    private readonly make: (nonce: Uint8Array) => Made,
    /** It adds itself here when `prepare` is likely to pay. */
    private readonly due: Set<CipherPrefetch<unknown>>,
  ) {}

  /** Never gives the same one twice. */
  take(nonce: Uint8Array): Made {
    const receiver = read48(nonce, 0);
    const counter = read48(nonce, BOOT_BYTES);
    const foreseen = receiver === this.#receiver && counter === this.#counter;
    this.#receiver = receiver;
    this.#counter = counter + 1;
    const made = foreseen ? this.#made : undefined;
    this.#made = undefined;
    if (foreseen) this.due.add(this);
    return made ?? this.make(nonce);
  }

  prepare(): void {
    write48(this.#nonce, 0, this.#receiver);
    write48(this.#nonce, BOOT_BYTES, this.#counter);
    this.#made ??= this.make(this.#nonce);
  }
}
