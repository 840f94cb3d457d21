import { createCipheriv, createDecipheriv, createSecretKey, hkdfSync, type KeyObject } from 'node:crypto';
import type { Cipher, CipherKey } from '../core/io.js';
import { NONCE_BYTES, TAG_BYTES } from '../core/link/wire.js';

const ALGORITHM = 'aes-256-gcm';
const KEY_BYTES = 32;

/** Those whose next nonce is worth preparing for. */
const inRuns: Supply<unknown>[] = [];

/** Setting up a cipher is half the cost of a datagram. While nonces come in a run, it is done ahead of the next one. */
class Supply<Made> {
  readonly #nextNonce = new Uint8Array(NONCE_BYTES);
  #spare: Made | undefined;
  #listed = false;

  constructor(private readonly make: (nonce: Uint8Array) => Made) {}

  take(nonce: Uint8Array): Made {
    const next = this.#nextNonce;
    let foreseen = true;
    for (let at = NONCE_BYTES - 1, carry = 1; at >= 0; at--) {
      const byte = nonce[at] ?? 0;
      foreseen &&= byte === next[at];
      next[at] = byte + carry;
      carry = (byte + carry) >> 8;
    }
    const spare = foreseen ? this.#spare : undefined;
    this.#spare = undefined;
    if (foreseen && !this.#listed) this.#listed = inRuns.push(this) > 0;
    return spare ?? this.make(nonce);
  }

  prepare(): void {
    this.#listed = false;
    this.#spare = this.make(this.#nextNonce);
  }
}

/** For when all is sent, and the thread would otherwise wait. */
export function prepareCiphers(): void {
  while (inRuns.length > 0) inRuns.pop()?.prepare();
}

class GcmKey implements CipherKey {
  readonly #ciphers = new Supply((nonce) => createCipheriv(ALGORITHM, this.key, nonce));
  readonly #deciphers = new Supply((nonce) => createDecipheriv(ALGORITHM, this.key, nonce));

  constructor(private readonly key: KeyObject) {}

  seal(nonce: Uint8Array, header: Uint8Array, body: Uint8Array): Uint8Array {
    const cipher = this.#ciphers.take(nonce);
    cipher.setAAD(header);
    const datagram = Buffer.allocUnsafe(header.length + body.length + TAG_BYTES);
    datagram.set(header);
    datagram.set(cipher.update(body), header.length);
    cipher.final();
    datagram.set(cipher.getAuthTag(), header.length + body.length);
    return datagram;
  }

  open(nonce: Uint8Array, datagram: Uint8Array, headerBytes: number): Uint8Array | undefined {
    const tagAt = datagram.length - TAG_BYTES;
    if (tagAt < headerBytes) return undefined;
    const decipher = this.#deciphers.take(nonce);
    decipher.setAAD(datagram.subarray(0, headerBytes));
    decipher.setAuthTag(datagram.subarray(tagAt));
    const body = decipher.update(datagram.subarray(headerBytes, tagAt));
    try {
      decipher.final();
    } catch {
      return undefined;
    }
    return body;
  }
}

/** HKDF-SHA-256 and AES-256-GCM. */
export const nodeCipher: Cipher = {
  deriveKey: (secret, salt, info) =>
    new GcmKey(createSecretKey(new Uint8Array(hkdfSync('sha256', secret, salt, info, KEY_BYTES)))),
};
