// The arbiter's keys, and their values. docs/internals/disk-format.md has the layout.
import { BEAT, type Guard, type Operation, type StoredKey } from '../../base/arbiter-store.js';
import { decode, encode } from '../../base/codec.js';
import { addressesShape, addressShape, nameShape, processShape } from '../../base/field-shapes.js';
import type { ProcessId } from '../../base/io.js';
import { LIMITS } from '../../base/limits.js';
import { binary, list, natural, struct, text, type Shape, type TypeOf } from '../../base/shape.js';

export const HOST = 'host';
export const FILE = 'file';
export const PROGRESS = 'progress';
export const LOSSES = 'losses';
export const SECRET = 'secret';
export const DESERTED = 'deserted';

const KEYS_VERSION = 1;
const versionShape = struct({ version: natural });

const claimShape = struct({ tenure: natural, boot: natural, name: nameShape, endpoints: addressesShape });
export interface Claim extends TypeOf<typeof claimShape> {
  /** Where the host has its secret from. A host of release 0.1 does not say, and does not look who waits for it. */
  readonly secret?: unknown;
  /** Further endpoints that may lead to it. */
  readonly alternatives?: unknown;
  /** By which its death can be proven. */
  readonly process?: unknown;
}

export function processOf({ process }: Claim): ProcessId | undefined {
  return processShape(process) ? process : undefined;
}

const alternativesShape = list(addressShape, LIMITS.arbiterAlternatives);

export function alternativesOf({ alternatives }: Claim): readonly string[] {
  return alternativesShape(alternatives) ? alternatives : [];
}

/** Rewritten by each takeover and each write to the journal, so that a store which goes back in time shows it. */
const progressShape = struct({
  /** Of those takeovers and writes. */
  count: natural,
  /** The last takeover's, and the count that it made. */
  tenure: natural,
  since: natural,
  /** The rest describes this journal, which a host of release 0.1 may have replaced. */
  file: text(Infinity),
  /** The losses that the journal has taken into account. */
  losses: natural,
  generation: natural,
  /** Of its last accepted entry. */
  index: natural,
  /** The indexes at which its latest epochs began, oldest first. */
  epochs: list(natural, LIMITS.arbiterEpochs),
});
export type Progress = TypeOf<typeof progressShape>;
const NO_PROGRESS: Progress = {
  count: 0,
  tenure: 0,
  since: 0,
  file: '',
  losses: 0,
  generation: 0,
  index: 0,
  epochs: [],
};

const lossesShape = struct({ count: natural });
const desertedShape = struct({ tenure: natural });
const secretShape = struct({ secret: binary(LIMITS.storeKeyBytes) });

/** The keys but for the journal's pieces, as of one instant. */
export interface StoreState {
  readonly claim: Claim | undefined;
  readonly progress: Progress;
  /** How often a node has found that the store had lost acknowledged writes. */
  readonly losses: number;
  readonly secret: Uint8Array | undefined;
  /** The name of the current journal, or empty. */
  readonly file: string;
  /** Whether the last host let go of a cluster that had no members left. */
  readonly isDeserted: boolean;
  /** Whether none of these keys exists. */
  readonly isEmpty: boolean;
  revisionOf(key: string): number;
}

export const READ_STATE: readonly Operation[] = [HOST, BEAT, PROGRESS, LOSSES, SECRET, FILE, DESERTED].map((from) => ({
  type: 'get',
  from,
}));

/** Undefined if another program or a later release wrote them. */
export function stateOf(keys: readonly StoredKey[]): StoreState | undefined {
  const claim = valueOf(keys, HOST, claimShape);
  const progress = progressOf(keys);
  const losses = valueOf(keys, LOSSES, lossesShape);
  const secret = valueOf(keys, SECRET, secretShape);
  if (claim === null || !progress || losses === null || secret === null) return undefined;
  const file = new TextDecoder().decode(keys.find(({ key }) => key === FILE)?.value);
  return {
    claim,
    progress,
    losses: losses?.count ?? 0,
    secret: secret?.secret,
    file,
    // A host of release 0.1 leaves the progress as it is, but replaces the journal.
    isDeserted: !claim && valueOf(keys, DESERTED, desertedShape)?.tenure === progress.tenure && progress.file === file,
    isEmpty: keys.length === 0,
    revisionOf: (wanted) => keys.find(({ key }) => key === wanted)?.revision ?? 0,
  };
}

export function progressOf(keys: readonly StoredKey[]): Progress | undefined {
  const progress = valueOf(keys, PROGRESS, progressShape);
  return progress === null ? undefined : (progress ?? NO_PROGRESS);
}

export function unchanged(state: StoreState, ...keys: string[]): Guard[] {
  return keys.map((key) => ({ key, revision: state.revisionOf(key) }));
}

/** Its `key` and `value` also make the guard that the key still has that value. */
export type Put = Extract<Operation, { type: 'put' }>;

export function put(key: string, fields: object): Put {
  return { type: 'put', key, value: Uint8Array.from(encode({ version: KEYS_VERSION, ...fields })) };
}

/** The range of the keys that begin with `prefix`. */
export function under(prefix: string): { from: string; to: string } {
  return { from: prefix, to: `${prefix}\x7f` };
}

/** Undefined if the key is missing, and null if its value is unknown. */
function valueOf<T>(keys: readonly StoredKey[], wanted: string, shape: Shape<T>): T | undefined | null {
  const bytes = keys.find(({ key }) => key === wanted)?.value;
  if (!bytes) return undefined;
  const value = decode(bytes);
  return versionShape(value) && value.version === KEYS_VERSION && shape(value) ? value : null;
}
