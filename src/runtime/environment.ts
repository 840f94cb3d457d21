// The options that SACLM_ variables give, for applications and for the command.
import * as v from 'valibot';
import { ClusterError } from '../node/base/errors.js';
import { parseWith } from '../node/options/parse-with.js';
import { show } from '../node/options/scalars.js';
import { OPTIONS } from '../node/options/schema.js';
import { listOf, trimmedPairsOf, votersOf } from '../node/options/text.js';
import type { NodeOptions } from '../node/options/types.js';
import { readSecretFile } from './text-file.js';

type Environment = Readonly<Record<string, string | undefined>>;
type Option = keyof typeof OPTIONS.entries;
type Reader = (text: string, variable: string) => unknown;

const READERS = {
  cluster: String,
  name: String,
  nodes: (text, variable) => votersOf(listOf(text), variable),
  seeds: listOf,
  expect: readNumber,
  arbiter: readArbiter,
  satellite: readFlag,
  joinOnly: readFlag,
  bind: readAddresses,
  advertise: readAddresses,
  insecure: readFlag,
  dataDir: String,
  failureTimeoutMs: readNumber,
  lockMasters: readNumber,
  maxStallMs: readNumber,
  meta: (text, variable) => Object.fromEntries(trimmedPairsOf(listOf(text), variable, 'zone=east')),
} satisfies Record<Exclude<Option, 'secret' | 'fence' | 'logger'>, Reader>;

/**
 * The options that the environment gives: `SACLM_NAME`, `SACLM_NODES`, `SACLM_ARBITER`, `SACLM_DATA_DIR` and so on for
 * every plain option, and `SACLM_SECRET` or `SACLM_SECRET_FILE`. Pass them to `startNode`, with any of your own.
 *
 * @throws ClusterError with the code INVALID_OPTIONS, which names the variable; also if none names a cluster, unless
 * `SACLM_ALONE` is set.
 * @public
 */
export function optionsFromEnv(env: Readonly<Record<string, string | undefined>> = process.env): NodeOptions {
  if (typeof (env as unknown) !== 'object' || (env as unknown) === null) {
    throw invalid('optionsFromEnv takes an object such as process.env, or nothing.');
  }
  refuseMisspelt(env);
  const secret = secretIn(env);
  const options = { ...plainOptionsIn(env), ...(secret !== undefined && { secret }) };
  if (options.nodes && options.seeds) throw invalid('SACLM_NODES and SACLM_SEEDS exclude each other. Unset one.');
  if (namesCluster(options) || readVariable(env, 'SACLM_ALONE', readFlag)) return options;
  throw invalid(
    'No variable names a cluster, so the locks of this process would exclude no other. Set SACLM_ARBITER, ' +
      'SACLM_NODES or SACLM_SEEDS; or, for a cluster of one, SACLM_ALONE=1.',
  );
}

export function namesCluster(options: object): boolean {
  return ['nodes', 'seeds', 'arbiter'].some((option) => option in options);
}

/** All but the secret, and those in `ignored`. Each is judged alone, since the caller may add to them. */
export function plainOptionsIn(env: Environment, ignored: readonly string[] = []): NodeOptions {
  const options: Record<string, unknown> = {};
  for (const [option, read] of Object.entries(READERS) as [Option, Reader][]) {
    const variable = variableOf(option);
    const value = ignored.includes(option) ? undefined : readVariable(env, variable, read);
    if (value !== undefined) options[option] = checked(variable, option, value);
  }
  return options;
}

/** The variable is taken as it is, just as a program that reads it by itself would take it. */
export function secretIn(env: Environment): string | undefined {
  const secret = env.SACLM_SECRET === '' ? undefined : env.SACLM_SECRET;
  if (secret === undefined) return readVariable(env, 'SACLM_SECRET_FILE', readSecretAt);
  if (env.SACLM_SECRET_FILE?.trim()) throw invalid('SACLM_SECRET and SACLM_SECRET_FILE are both set. Unset one.');
  return checked('SACLM_SECRET', 'secret', secret);
}

function variableOf(option: string): string {
  return `SACLM_${option.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
}

function readVariable<T>(env: Environment, variable: string, read: (text: string, name: string) => T): T | undefined {
  // A parsed configuration that stands in for the environment may hold numbers.
  const text = [env[variable] ?? ''].join().trim();
  try {
    return text === '' ? undefined : read(text, variable);
  } catch (error) {
    const { message, cause } = error as Error;
    throw new ClusterError('INVALID_OPTIONS', message.startsWith(variable) ? message : `${variable}: ${message}`, {
      cause,
    });
  }
}

function checked<T>(variable: string, option: Option, value: T): T {
  const schema = v.object({ [option]: OPTIONS.entries[option] });
  parseWith(schema, { [option]: value }, 'INVALID_OPTIONS', `${variable} is wrong. The option `);
  return value;
}

function readSecretAt(path: string, variable: string): string {
  return checked(variable, 'secret', readSecretFile(path));
}

function readNumber(text: string, variable: string): number {
  if (/^\d+$/.test(text)) return Number(text);
  if (/^infinity$/i.test(text)) return Infinity;
  throw new Error(`${variable} must be a whole number in digits, with no unit, but is ${show(text)}.`);
}

function readFlag(text: string, variable: string): boolean {
  if (/^(1|true|yes|on)$/i.test(text)) return true;
  if (/^(0|false|no|off)$/i.test(text)) return false;
  throw new Error(`${variable} must be true or false, or 1 or 0, but is ${show(text)}.`);
}

function readAddresses(text: string): string | string[] {
  return text.includes(',') ? listOf(text) : text;
}

/** Taken for a path, a mistyped URL would give each machine a cluster of its own. The value may hold a password. */
export function readArbiter(text: string, variable: string): object {
  if (/^postgres(ql)?:\/\//i.test(text)) return { postgres: text };
  if (/^https?:\/\//i.test(text)) return { etcd: listOf(text) };
  const isUrlOrPlaceholder = /:\/\/|^[\w.-]{2,}:|^\w+=|^["'$%~<{[]|^(undefined|null)$/.test(text);
  if (!isUrlOrPlaceholder) return { directory: text };
  throw new Error(
    `${variable} must be a postgres:// URL, etcd's http:// or https:// URLs, or the path of a directory, ` +
      'with no quotes and nothing left for a shell to expand.',
  );
}

/** Other unknown names pass: `saclm run` sets some, and Kubernetes does for a service whose name begins with saclm. */
function refuseMisspelt(env: Environment): void {
  const fold = (name: string): string => name.toUpperCase().replace(/[-_]|M?S$/g, '');
  const known = [...Object.keys(READERS), 'secret', 'secretFile', 'alone'].map(variableOf);
  for (const name of Object.keys(env)) {
    const meant = known.find((variable) => fold(variable) === fold(name));
    if (meant && env[name] && env[meant] === undefined)
      throw invalid(`There is no variable ${name}. Did you mean ${meant}?`);
  }
}

function invalid(message: string): ClusterError {
  return new ClusterError('INVALID_OPTIONS', message);
}
