import { createCipheriv, createDecipheriv, createSecretKey, hkdfSync, type KeyObject } from 'node:crypto';
import type { Cipher, CipherKey } from '../core/io.js';
import { TAG_BYTES } from '../core/link/wire.js';

const ALGORITHM = 'aes-256-gcm';
const KEY_BYTES = 32;

class GcmKey implements CipherKey {
  constructor(private readonly key: KeyObject) {}

  seal(nonce: Uint8Array, header: Uint8Array, body: Uint8Array): Uint8Array {
    const cipher = createCipheriv(ALGORITHM, this.key, nonce);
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
    const decipher = createDecipheriv(ALGORITHM, this.key, nonce);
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
