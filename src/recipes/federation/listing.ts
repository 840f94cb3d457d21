// The list of clusters and their members. Every member keeps all of it, so rows travel and rest packed, and only changes
// are sent.
import type { Session } from '../../node/base/session.js';
import type { Changes } from './protocol.js';
import type { FederatedCluster } from './types.js';

/** In L: the least time between two changes that one node sends, however many members come and go. */
const GAP = 0.25;

/** By the cluster's name. */
export type Rows = ReadonlyMap<string, string>;

/** Loaded when first used, so that it adds nothing to the start of a program that does not federate. */
const zlib = () => process.getBuiltinModule('node:zlib');

export function packRow(delegate: string, members: readonly string[]): string {
  return zlib()
    .deflateRawSync(JSON.stringify([delegate, ...members]))
    .toString('base64');
}

export function unpackRow(name: string, row: string): FederatedCluster {
  const json = zlib().inflateRawSync(Buffer.from(row, 'base64')).toString();
  const [delegate = '', ...members] = JSON.parse(json) as string[];
  return Object.freeze({ name, delegate, members: Object.freeze(members) });
}

export function applyChanges(rows: Map<string, string>, changes: Changes): Map<string, string> {
  for (const [name, row] of changes) {
    if (row === null) rows.delete(name);
    else rows.set(name, row);
  }
  return rows;
}

/** Sends the changes to some rows: the first at once, and those that follow it closely together. */
export class Publisher {
  #published: Rows;
  #cancelPause: (() => void) | undefined;
  #isDue = false;

  constructor(
    private readonly session: Session,
    private readonly read: () => Rows,
    private readonly send: (changes: Changes) => void,
  ) {
    this.#published = read();
  }

  /** What the next changes will apply to. */
  get whole(): Changes {
    return [...this.#published];
  }

  /** The rows may have changed. */
  note(): void {
    this.#isDue = true;
    if (!this.#cancelPause) this.#publish();
  }

  stop(): void {
    this.#cancelPause?.();
  }

  #publish(): void {
    this.#cancelPause = undefined;
    if (!this.#isDue) return;
    this.#isDue = false;
    const [before, after] = [this.#published, this.read()];
    const changes: Changes = [
      ...[...after].filter(([name, row]) => before.get(name) !== row),
      ...[...before.keys()].filter((name) => !after.has(name)).map((name) => [name, null] as const),
    ];
    if (changes.length === 0) return;
    this.#published = after;
    this.#cancelPause = this.session.platform.setTimer(GAP * this.session.leaseMs, () => this.#publish());
    this.send(changes);
  }
}
