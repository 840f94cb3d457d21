import type { BootId, Cipher, CipherKey } from '../../base/io.js';
import { invariant, type Kernel } from '../../base/kernel.js';
import {
  BOOT_BYTES,
  HANDSHAKE_HEADER_BYTES,
  HEADER,
  KIND,
  MAGIC,
  NONCE_BYTES,
  PACKET_HEADER_BYTES,
  read48,
  SALT_BYTES,
  VERSION,
  write32,
  write48,
} from './wire.js';

/** Without a secret the seal still catches damage and keeps clusters of different names apart. */
const NO_SECRET = [new TextEncoder().encode('saclm has no secret')];
const LAST_COUNTER = 2 ** 48 - 1;

/** The keys that one boot may seal with: one for each secret, derived when first needed. */
export class PeerKeys {
  secrets: readonly Uint8Array[] = [];
  derived: (CipherKey | undefined)[] = [];
  /** The one that opened the last datagram. */
  likely = 0;

  constructor(readonly salt: Uint8Array) {}
}

/** Puts the header and the seal on this boot's datagrams, and takes them off those of others. */
export class Sealer {
  readonly boot: BootId;
  /** That of the last datagram sealed. It never repeats, so it also tells which of two events here came first. */
  counter = 0;
  readonly #salt: Uint8Array;
  readonly #info: string;
  readonly #handshakeHeader = new Uint8Array(HANDSHAKE_HEADER_BYTES);
  readonly #packetHeader = this.#handshakeHeader.subarray(0, PACKET_HEADER_BYTES);
  readonly #sealingNonce = this.#handshakeHeader.subarray(HEADER.to, HEADER.to + NONCE_BYTES);
  readonly #openingNonce = new Uint8Array(NONCE_BYTES);
  #secrets: readonly Uint8Array[] = NO_SECRET;
  #key: CipherKey | undefined;

  constructor(
    kernel: Kernel,
    private readonly cipher: Cipher,
  ) {
    this.#salt = Uint8Array.from(kernel.random.bytes(SALT_BYTES));
    // Zero stands for "any boot" in a hello.
    if (read48(this.#salt, 0) === 0) this.#salt[0] = 1;
    this.boot = read48(this.#salt, 0);
    this.#info = `saclm ${String(VERSION)} ${kernel.config.cluster}`;
    const header = this.#handshakeHeader;
    write32(header, 0, MAGIC);
    header[HEADER.version] = VERSION;
    write48(header, HEADER.from, this.boot);
    header.set(this.#salt.subarray(BOOT_BYTES), HEADER.salt);
    this.setSecrets(kernel.config.secrets);
  }

  setSecrets(secrets: readonly Uint8Array[]): void {
    this.#secrets = secrets.length > 0 ? [...secrets] : NO_SECRET;
    this.#key = undefined;
  }

  seal(kind: number, to: BootId, body: Uint8Array): Uint8Array {
    invariant(this.counter < LAST_COUNTER, 'a nonce is never used twice');
    const header = kind === KIND.packet ? this.#packetHeader : this.#handshakeHeader;
    header[HEADER.kind] = kind;
    write48(header, HEADER.to, to);
    write48(header, HEADER.counter, ++this.counter);
    this.#key ??= this.#derive(this.#secrets, 0, this.#salt);
    return this.#key.seal(this.#sealingNonce, header, body);
  }

  /** Keys for the sender that a handshake datagram claims to have. */
  keysOf(datagram: Uint8Array): PeerKeys {
    const salt = new Uint8Array(SALT_BYTES);
    salt.set(datagram.subarray(HEADER.from, HEADER.from + BOOT_BYTES));
    salt.set(datagram.subarray(HEADER.salt, HANDSHAKE_HEADER_BYTES), BOOT_BYTES);
    return new PeerKeys(salt);
  }

  open(keys: PeerKeys, datagram: Uint8Array, headerBytes: number): Uint8Array | undefined {
    const secrets = this.#secrets;
    if (keys.secrets !== secrets) {
      keys.secrets = secrets;
      keys.derived = [];
      keys.likely = 0;
    }
    const nonce = this.#openingNonce;
    write48(nonce, 0, read48(datagram, HEADER.to));
    write48(nonce, BOOT_BYTES, read48(datagram, HEADER.counter));
    for (let tried = 0; tried < secrets.length; tried++) {
      const which = (keys.likely + tried) % secrets.length;
      const key = (keys.derived[which] ??= this.#derive(secrets, which, keys.salt));
      const body = key.open(nonce, datagram, headerBytes);
      if (!body) continue;
      keys.likely = which;
      return body;
    }
    return undefined;
  }

  #derive(secrets: readonly Uint8Array[], which: number, salt: Uint8Array): CipherKey {
    const secret = secrets[which];
    invariant(secret, 'a key has a secret');
    return this.cipher.deriveKey(secret, salt, this.#info);
  }
}
