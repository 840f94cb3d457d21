import type { Address, Logger, Member } from '../base/types.js';

/** At least 16 bytes, or a list of such secrets: the first seals what is sent, and any of them opens what arrives. @public */
export type Secret = string | Uint8Array | readonly (string | Uint8Array)[];

/** Where a voter is reached, one address for each network, and optionally how many votes it has. @public */
export type VoterEntry = Address | readonly Address[] | { address: Address | readonly Address[]; votes?: number };

/**
 * `authority` is the only vote: any number of nodes, down to one, find each other through the store and keep their state
 * there, and stop while it is away. `tiebreaker` is the third vote beside two `nodes`, which carry on without the store.
 * The default is `tiebreaker` with `nodes`, and otherwise `authority`.
 * @public
 */
export type ArbiterRole = 'tiebreaker' | 'authority';

/** A store that you already have, as a voter. @public */
export type Arbiter = PostgresArbiterOptions | DirectoryArbiterOptions | ArbiterOptions;

/** PostgreSQL as an arbiter. As authority it needs no other option: it also keeps the secret. @public */
export interface PostgresArbiterOptions {
  /** A connection URL, as in DATABASE_URL. Undefined is refused, and is allowed here only so that `process.env` fits. */
  postgres: string | undefined;
  role?: ArbiterRole;
  /** It is created if it is missing, and may serve many clusters. Default `'saclm'`; `'schema.table'` names a schema. */
  table?: string;
  /** The contents of PEM files. With this, `sslmode` defaults to `verify-full`. */
  tls?: { ca?: string | Uint8Array; cert?: string | Uint8Array; key?: string | Uint8Array };
}

/** A directory as an arbiter, for the processes of one machine. As authority it needs no other option. @public */
export interface DirectoryArbiterOptions {
  /** On a local disk. It is created if it is missing, and may serve many clusters. */
  directory: string;
  role?: ArbiterRole;
}

/** etcd, version 3.4.17 or later, as an arbiter. @public */
export interface ArbiterOptions {
  /** Client URLs, such as `'https://etcd-1:2379'`. After a failure the next one is tried. */
  etcd: readonly string[];
  role?: ArbiterRole;
  /** The keys lie under this and the cluster's name. Default `'saclm/'`. */
  prefix?: string;
  username?: string;
  password?: string;
  /** For https URLs: the contents of PEM files. Without `ca`, Node's own certificate authorities are trusted. */
  tls?: { ca?: string | Uint8Array; cert?: string | Uint8Array; key?: string | Uint8Array; servername?: string };
}

/** How a node finds its cluster and behaves in it. A wrong or unknown option rejects with INVALID_OPTIONS. @public */
export interface NodeOptions {
  /** Keeps clusters apart that share a network or a secret: nodes of different clusters cannot read each other. Default `'default'`. */
  cluster?: string;
  /**
   * This node's name, which only one running process may have. It is a key of `nodes`, unless `satellite` is set.
   * A second process under a member's name stays out and warns DUPLICATE_NODE. Alone, the default is `'local'`; with `seeds`, the host name and the port.
   */
  name?: string;
  /**
   * The voters by name, the same on every node. The cluster works while more than half of the votes are in touch, so
   * three voters bear one failure and five bear two; each further voter adds heartbeats to every node.
   * Leave the key out for a cluster of one. An undefined or empty value is refused, lest every replica lead itself.
   */
  nodes?: Readonly<Record<string, VoterEntry>>;
  /**
   * Elastic mode, in place of `nodes`: where to look for the cluster. A DNS name stands for all its addresses; a function
   * is called again about every `failureTimeoutMs`. The cluster chooses its voters itself, so nodes can come and go at any
   * address; in return it trusts that the seeds lead to the running cluster if there is one. Needs `expect`.
   */
  seeds?: readonly Address[] | (() => readonly Address[] | Promise<readonly Address[]>);
  /** With `seeds`: how many nodes it takes to found a new cluster. More guards against a seed list that is cut short; a running cluster ignores it. */
  expect?: number;
  /** Lets PostgreSQL, a directory or etcd stand in for all voters, or break ties between two nodes. */
  arbiter?: Arbiter;
  /** Joins without a vote. It can do all that a member can, and may come and go freely, but adds nothing to fault tolerance. */
  satellite?: boolean;
  /**
   * Never helps to found a cluster, and waits until it finds one that runs. Give it to nodes that are added to a running
   * cluster, or that replace a lost voter: while that cluster is out of reach, they could otherwise form a second one.
   */
  joinOnly?: boolean;
  /**
   * The local UDP addresses to listen on; port 0 picks a free one. A wildcard such as `'0.0.0.0:7400'` works behind NAT
   * and in containers, but listens on every network. A voter defaults to its entry in `nodes`, a satellite to a free port,
   * and a node with `seeds` to the port that they have.
   */
  bind?: Address | readonly Address[];
  /**
   * Where others reach this node, if address translation hides that; port 0 stands for the bound port.
   * A voter defaults to its entry in `nodes`, a satellite to what it has bound.
   */
  advertise?: Address | readonly Address[];
  /** Shared by all nodes, and needed off loopback unless PostgreSQL or a directory is the authority. A list lets it rotate, at the cost of more work to refuse a stranger. */
  secret?: Secret;
  /** Allows addresses off loopback without a secret. Whoever can reach the port can then read, join and take locks. */
  insecure?: boolean;
  /**
   * A directory of this node's own. With one on every voter, the store and the administrative state outlive a restart of
   * the whole cluster; the price is a sync for each change to them or to the membership. Locks never wait for a sync of their own.
   */
  dataDir?: string;
  /**
   * How long a node may be silent before it loses its membership and its locks. Less moves a crashed node's locks sooner;
   * more rides out longer pauses and outages, with fewer heartbeats. A running cluster's value prevails. Default 1500,
   * and 5000 with PostgreSQL or etcd as authority.
   */
  failureTimeoutMs?: number;
  /**
   * How many voters share the lock table, so that locking uses several cores and a crash holds up only one master's names.
   * A running cluster's value prevails, and `admin.setLockMasters` changes it. Default 1, which is the coordinator.
   */
  lockMasters?: number;
  /**
   * How long the application's event loop may be blocked before the node gives up its locks. Less frees a hung process's
   * locks sooner; more allows longer synchronous work, and `Infinity` any amount. Default 30 000, and in a cluster of one `Infinity`.
   */
  maxStallMs?: number;
  /** Labels that every member sees, such as a zone or a version. They travel with each join, so at most 1 KiB. */
  meta?: Readonly<Record<string, string>>;
  /**
   * Makes a failed member harmless, say by cutting its power. Its locks move only once this has resolved on a survivor,
   * which protects resources that cannot check a token, and makes failover as slow as the hook. A rejection warns, and is retried.
   * It is not called for a member whose own process has said that it is out.
   */
  fence?: (member: Member) => Promise<void>;
  /** Takes the node's log; pino and `console` fit. Without one, only warnings that have no listener are printed. */
  logger?: Logger;
}
