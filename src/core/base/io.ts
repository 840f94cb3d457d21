// Everything that goes into the engine and comes out of it.
import type { StoreCall, StoreKind } from './arbiter-store.js';

/** Names one `startNode()`: 48 random bits. */
export type BootId = number;

/** Names a process to the operating system of its machine. Only the runtime looks inside. */
export type ProcessId = string;

/** The voter that an arbiter stands for, whatever its store: the name is on the wire and on disk. No node may have it. */
export const ARBITER = '(etcd)';

export interface ListedVoter {
  readonly name: string;
  /** 'host:port' or '[v6]:port', one for each network. */
  readonly addresses: readonly string[];
  readonly votes: number;
}

export interface ArbiterConfig {
  readonly kind: StoreKind;
  readonly role: 'tiebreaker' | 'authority';
  /** Whether this node may run the arbiter. */
  readonly hosts: boolean;
  /** Whether the cluster's secret is kept in the store. */
  readonly keepsSecret: boolean;
  /** Whether `failureTimeoutMs` is only the default for a new cluster, which a running one need not match. */
  readonly followsLease: boolean;
  /** The machine's IP addresses, if this node listens on all and can only guess which of them the others reach. */
  readonly ips: readonly string[];
}

/** The validated options, as plain data that can cross to a worker. */
export interface EngineConfig {
  readonly cluster: string;
  readonly name: string;
  readonly mode: 'alone' | 'fixed' | 'elastic';
  /** Elastic mode: where to look, or that the application is to be asked, and how many nodes a new cluster takes. */
  readonly discovery?: { readonly seeds: readonly string[] | 'asked'; readonly expect: number };
  /** It is one of `voters`. */
  readonly arbiter?: ArbiterConfig | undefined;
  /** Given to an authority by its host: the cluster is new, so nobody holds a lease of an earlier boot. */
  readonly isFirstBoot?: boolean;
  /** Given to an authority by its host: how long it grants nothing, in L, because its store may have lost writes. */
  readonly quarantine?: number;
  /** The configured voters, sorted by name. Alone, this node with no address; none in elastic mode. */
  readonly voters: readonly ListedVoter[];
  /** Where others reach this node, with the real port. Empty when alone. */
  readonly addresses: readonly string[];
  /** The IP address that the first of `addresses` stands for; '127.0.0.1' when alone. */
  readonly ip: string;
  readonly satellite: boolean;
  /** False for a node that follows the record without becoming a member. */
  readonly joins: boolean;
  /** The first seals and all open. Empty without a secret. */
  readonly secrets: readonly Uint8Array[];
  readonly durable: boolean;
  /** Only to be named in messages. */
  readonly dataDir?: string | undefined;
  readonly joinOnly: boolean;
  readonly failureTimeoutMs: number;
  /** Undefined if the option is not given. */
  readonly lockMasters?: number | undefined;
  readonly maxStallMs: number;
  readonly meta: readonly (readonly [string, string])[];
  readonly hasFence: boolean;
  /** When `startNode` was called. */
  readonly bootWallMs: number;
  /** Set if the nodes share a machine whose system can prove that this process has ended. */
  readonly process?: ProcessId | undefined;
  /** Whether what it does under a lock may outlive the process, so that its death must not cut its lease short. */
  readonly leavesWorkBehind?: boolean;
}

/** On an arbiter: runs an action once its host is proven to be still the host. Unless it is urgent, it shares a later proof. */
export type Fenced = (action: () => void, isUrgent?: boolean) => void;

export interface Time {
  /** Monotonic, positive, running during sleep, and the same in the engine's thread and the application's. */
  readonly nowMs: number;
  /** Since the Unix epoch; it may step. */
  readonly wallMs: number;
}

export interface Random {
  /** In [0, 1). */
  fraction(): number;
  /** Unpredictable, on a real node. */
  bytes(length: number): Uint8Array;
}

/** The link's cryptography: HKDF-SHA-256 and AES-256-GCM on a real node. */
export interface Cipher {
  deriveKey(secret: Uint8Array, salt: Uint8Array, info: string): CipherKey;
}

export interface CipherKey {
  /** Gives the header, the encrypted body and a 16-byte tag over both, in a new buffer. The nonce has 12 bytes. */
  seal(nonce: Uint8Array, header: Uint8Array, body: Uint8Array): Uint8Array;
  /** Gives the body in a buffer that nothing reuses, or undefined if the datagram is not authentic. */
  open(nonce: Uint8Array, datagram: Uint8Array, headerBytes: number): Uint8Array | undefined;
}

export interface Datagram {
  /** 'ip:port' or '[v6]:port': never a host name. */
  readonly endpoint: string;
  /** Which of the node's bound sockets, by position. Sending falls back on one of the endpoint's family. */
  readonly socket: number;
  readonly bytes: Uint8Array;
}

/** Carried out in order. Each is reported to `Engine.written` once it is synced. */
export type DiskWrite =
  | { readonly type: 'append'; readonly bytes: Uint8Array }
  /**
   * Atomically replaces the whole file. Slices are encoded as they are drawn, so draw one a turn. With `setAside`, the old
   * file is first kept under that name.
   */
  | { readonly type: 'replace'; readonly slices: Iterable<Uint8Array>; readonly setAside?: string | undefined };

/** A command or an event between the application's thread and the engine. The body must survive structured cloning. */
export type Envelope = readonly [port: string, body: unknown];

export interface Output {
  readonly datagrams: readonly Datagram[];
  readonly writes: readonly DiskWrite[];
  /** Addresses with a host name. Answer each with `Engine.resolved`. */
  readonly lookups: readonly string[];
  /** Answer each, once, with `Engine.answered`. */
  readonly calls?: readonly StoreCall[];
  /** Replaces the processes to watch. Tell `Engine.processEnded` of each that is proven to have ended, now or later. */
  readonly watched?: readonly ProcessId[] | undefined;
  readonly events: readonly Envelope[];
  /** Call `Engine.advance` again by then. */
  readonly deadlineMs: number;
  /** The last output: send what it holds, then free the sockets and the disk. */
  readonly closed: boolean;
}
