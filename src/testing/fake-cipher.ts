import { Buffer } from 'node:buffer';
import { hashText } from '../core/hash.js';
import type { Cipher, CipherKey } from '../core/io.js';

const TAG_BYTES = 16;

/** Leaves bodies in the clear under a 32-bit checksum: enough to tell keys, nonces and contents apart by accident. */
export const fakeCipher: Cipher = {
  deriveKey: (secret, salt, info) => new FakeKey(mix(mix(hashText(info), secret, secret.length), salt, salt.length)),
};

class FakeKey implements CipherKey {
  constructor(private readonly key: number) {}

  seal(nonce: Uint8Array, header: Uint8Array, body: Uint8Array): Uint8Array {
    const tagAt = header.length + body.length;
    const datagram = Buffer.allocUnsafe(tagAt + TAG_BYTES);
    datagram.set(header);
    datagram.set(body, header.length);
    const sum = this.#sum(nonce, datagram, tagAt);
    for (let at = 0; at < TAG_BYTES; at++) datagram[tagAt + at] = tagByte(sum, at);
    return datagram;
  }

  open(nonce: Uint8Array, datagram: Uint8Array, headerBytes: number): Uint8Array | undefined {
    const tagAt = datagram.length - TAG_BYTES;
    if (tagAt < headerBytes) return undefined;
    const sum = this.#sum(nonce, datagram, tagAt);
    for (let at = 0; at < TAG_BYTES; at++) if (datagram[tagAt + at] !== tagByte(sum, at)) return undefined;
    return datagram.subarray(headerBytes, tagAt);
  }

  #sum(nonce: Uint8Array, datagram: Uint8Array, length: number): number {
    return mix(mix(this.key, nonce, nonce.length), datagram, length);
  }
}

function mix(start: number, bytes: Uint8Array, length: number): number {
  let sum = start | 0;
  for (let at = 0; at < length; at++) sum = Math.imul(sum ^ (bytes[at] ?? 0), 0x01000193);
  return sum;
}

function tagByte(sum: number, at: number): number {
  return (sum >>> (8 * (at & 3))) & 0xff;
}
