import { webcrypto } from 'node:crypto';
import { expect, test } from 'vitest';
import { nodeCipher } from '../../src/runtime/cipher.js';

const bytes = (text: string) => new TextEncoder().encode(text);
const [secret, salt, nonce, header, body] = ['secret', 'salt', 'twelve bytes', 'header', 'body'].map(bytes);
const key = nodeCipher.deriveKey(secret, salt, 'info');

test('the seal is standard HKDF-SHA-256 and AES-256-GCM', async () => {
  const { subtle } = webcrypto;
  const reference = await subtle.deriveKey(
    { name: 'HKDF', hash: 'SHA-256', salt, info: bytes('info') },
    await subtle.importKey('raw', secret, 'HKDF', false, ['deriveKey']),
    { name: 'AES-GCM', length: 256 },
    false,
    ['encrypt'],
  );
  const sealed = await subtle.encrypt({ name: 'AES-GCM', iv: nonce, additionalData: header }, reference, body);
  expect([...key.seal(nonce, header, body)]).toEqual([...header, ...new Uint8Array(sealed)]);
});

test('only the whole, unchanged datagram opens', () => {
  const datagram = Uint8Array.from(key.seal(nonce, header, body));
  expect([...key.open(nonce, datagram, header.length)!]).toEqual([...body]);
  for (const [at, byte] of datagram.entries()) {
    expect(key.open(nonce, datagram.with(at, byte ^ 1), header.length)).toBeUndefined();
    expect(key.open(nonce, datagram.subarray(0, at), header.length)).toBeUndefined();
  }
});
