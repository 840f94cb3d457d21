// What each option may be, taken alone. Every message continues a sentence that starts with the option's name.
import * as v from 'valibot';
import { ARBITER, type ListedVoter } from '../../core/base/io.js';
import { LIMITS } from '../../core/base/limits.js';
import { splitAddress } from '../../core/base/address.js';
import { canonicalAddress, isWildcard } from './address.js';
import { arbiter } from './arbiter.js';
import { directoryPath, isRecord, label, mustBe } from './scalars.js';
import type { NodeOptions } from './types.js';
import type { Logger } from '../base/types.js';

const DEFAULT_MAX_STALL_MS = 30_000;
const LOG_LEVELS = ['debug', 'info', 'warn', 'error'] as const;

const utf8 = new TextEncoder();

/** Unlike `v.record`, it drops no key such as 'constructor', and takes no list or Map for an empty object. */
function entries<Key extends v.GenericSchema<string>, Value extends v.GenericSchema>(
  key: Key,
  value: Value,
  what: string,
) {
  return v.pipe(
    v.custom<Record<string, unknown>>(isRecord, mustBe(what)),
    v.transform((record): Map<string, unknown> => new Map(Object.entries(record))),
    v.map(key, value),
  );
}

function oneOrMore<Item extends v.GenericSchema>(item: Item, most: number, plural: string) {
  const count = v.check<unknown[], string>(
    ({ length }) => length >= 1 && length <= most,
    `must list from 1 to ${most} ${plural}.`,
  );
  const one = v.pipe(
    item,
    v.transform((only) => [only]),
  );
  const many = v.pipe(v.custom<unknown[]>(Array.isArray), count, v.array(item));
  return v.lazy((input) => (Array.isArray(input) ? many : one));
}

function numberWithin(least: number, most: number, what: string) {
  const message = mustBe(what);
  return v.pipe(v.number(message), v.minValue(least, message), v.maxValue(most, message));
}

const notAnAddress = mustBe("an address with a port up to 65535, such as '10.0.0.1:7400', '[::1]:7400' or 'db1:7400'");
const localAddress = v.pipe(
  v.string(notAnAddress),
  v.check((text) => canonicalAddress(text) !== undefined, notAnAddress),
  v.transform((text) => canonicalAddress(text) ?? text),
);
const advertisedAddress = v.pipe(
  localAddress,
  v.check((address) => !isWildcard(address), mustBe('an address that others can reach (a wildcard belongs in bind)')),
);
export const voterAddress = v.pipe(
  advertisedAddress,
  v.check((address) => splitAddress(address).port > 0, mustBe('an address with a fixed port, for others to find')),
);

const voterAddresses = oneOrMore(voterAddress, LIMITS.addressesPerNode, 'addresses');
const wholeVotes = `a whole number from 1 to ${LIMITS.votesPerVoter}`;
const weightedVoter = v.strictObject(
  {
    address: voterAddresses,
    votes: v.optional(v.pipe(numberWithin(1, LIMITS.votesPerVoter, wholeVotes), v.integer(mustBe(wholeVotes))), 1),
  },
  ({ expected }) =>
    `is ${expected === 'never' ? 'unknown' : 'missing'}. Write a voter as 'host:port' or { address: 'host:port', votes: 2 }.`,
);
const plainVoter = v.pipe(
  voterAddresses,
  v.transform((address) => ({ address, votes: 1 })),
);

export const nodeName = v.pipe(
  label(LIMITS.nodeNameBytes),
  v.notValue(ARBITER, `is ${ARBITER}, which stands for an arbiter.`),
);
export const voterEntry = v.lazy((input) => (isRecord(input) ? weightedVoter : plainVoter));
export const failureTimeout = numberWithin(
  LIMITS.minFailureTimeoutMs,
  LIMITS.maxFailureTimeoutMs,
  `a number of milliseconds from ${LIMITS.minFailureTimeoutMs} to ${LIMITS.maxFailureTimeoutMs}`,
);

const wholeMasters = `a whole number from 1 to ${LIMITS.voters}, and no more than there are voters`;
export const lockMasters = v.pipe(numberWithin(1, LIMITS.voters, wholeMasters), v.integer(mustBe(wholeMasters)));

const nodes = v.pipe(
  entries(
    nodeName,
    voterEntry,
    "the voters by name, such as { a: '10.0.0.1:7400', b: '10.0.0.2:7400' } (or left out, for a cluster of one)",
  ),
  v.minSize(1, 'is empty. List the voters, or leave the option out for a cluster of one.'),
  v.maxSize(LIMITS.voters, `lists more than ${LIMITS.voters} voters. Keep a few, and start the rest as satellites.`),
  v.transform((voters): ListedVoter[] =>
    [...voters]
      .map(([name, { address, votes }]) => ({ name, addresses: address, votes }))
      .sort((one, other) => (one.name < other.name ? -1 : 1)),
  ),
);

const notSeeds = mustBe("a list of addresses such as ['my-service:7400'], or a function that gives one");
export const seedList = v.pipe(
  v.array(voterAddress, notSeeds),
  v.maxLength(LIMITS.seeds, `lists more than ${LIMITS.seeds} addresses.`),
);
const seeds = v.lazy((input) =>
  typeof input === 'function'
    ? v.custom<() => unknown>(() => true)
    : v.pipe(seedList, v.nonEmpty('is empty. List where other nodes run, or leave it out for a cluster of one.')),
);
const wholeNodes = `a whole number of nodes from 1 to ${LIMITS.members}`;
export const advertised = oneOrMore(advertisedAddress, LIMITS.addressesPerNode, 'addresses');

// These messages never show the value.
const weakSecret = `must be a string or a Uint8Array of at least ${LIMITS.minSecretBytes} bytes. Make one with: openssl rand -base64 32`;
export const secrets = oneOrMore(
  v.pipe(
    v.custom<string | Uint8Array>(
      (input) => typeof input === 'string' || Object.prototype.toString.call(input) === '[object Uint8Array]',
      weakSecret,
    ),
    v.transform((secret) => (typeof secret === 'string' ? utf8.encode(secret) : new Uint8Array(secret))),
    v.check(({ length }) => length >= LIMITS.minSecretBytes, weakSecret),
  ),
  LIMITS.secrets,
  'secrets',
);

const notText = mustBe('a well-formed string with no byte order mark');
const text = v.pipe(
  v.string(notText),
  v.check((input) => !/\p{Cs}|^\ufeff/u.test(input), notText),
);
const meta = v.pipe(
  entries(text, text, "an object of strings, such as { zone: 'east' }"),
  v.transform((labels) => [...labels]),
  v.check(
    (labels) => utf8.encode(labels.flat().join('')).length <= LIMITS.metaBytes,
    `must have at most ${LIMITS.metaBytes} bytes of keys and values. Keep larger data in the store.`,
  ),
);

const flag = v.optional(v.boolean(mustBe('true or false')), false);

export const OPTIONS = v.object({
  cluster: v.optional(label(LIMITS.clusterNameBytes), 'default'),
  name: v.optional(nodeName),
  // Exact, since `nodes: undefined` is what a missing environment variable looks like.
  nodes: v.exactOptional(nodes),
  seeds: v.exactOptional(seeds),
  expect: v.optional(v.pipe(numberWithin(1, LIMITS.members, wholeNodes), v.integer(mustBe(wholeNodes)))),
  arbiter: v.exactOptional(arbiter),
  satellite: flag,
  joinOnly: flag,
  bind: v.optional(oneOrMore(localAddress, LIMITS.addressesPerNode, 'addresses')),
  advertise: v.optional(advertised),
  secret: v.optional(secrets),
  insecure: flag,
  dataDir: v.optional(directoryPath('/var/lib/my-service')),
  failureTimeoutMs: v.optional(failureTimeout),
  lockMasters: v.optional(lockMasters),
  maxStallMs: v.optional(
    numberWithin(
      LIMITS.minFailureTimeoutMs,
      Infinity,
      `a number of milliseconds from ${LIMITS.minFailureTimeoutMs} to Infinity`,
    ),
    DEFAULT_MAX_STALL_MS,
  ),
  meta: v.optional(meta, {}),
  fence: v.optional(
    v.custom<NonNullable<NodeOptions['fence']>>(
      (input) => typeof input === 'function',
      mustBe('a function such as async (member) => { ... }'),
    ),
  ),
  logger: v.optional(
    v.custom<Logger>(
      (input) => LOG_LEVELS.every((level) => typeof (input as Partial<Logger> | null)?.[level] === 'function'),
      'must have the methods debug, info, warn and error, as console and pino do.',
    ),
  ),
} satisfies Record<keyof NodeOptions, v.GenericSchema>);

export type Parsed = v.InferOutput<typeof OPTIONS>;
