import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import type { Command } from 'commander';
import type { ClusterNode } from '../../node/cluster-node.js';
import { ClusterError } from '../../node/base/errors.js';
import type { Lock, LockOptions } from '../../node/locks/types.js';
import { hasCode } from '../../recipes/background.js';
import { Marks, sweepMarks } from '../../recipes/jobs/marks.js';
import { clockOf } from '../../recipes/jobs/time.js';
import { visitorOptionsOf } from '../cluster/cluster-options.js';
import { JOIN_TIMEOUT_MS, startCommandNode } from '../cluster/command-node.js';
import { durationMs } from '../io/duration.js';
import { exitCode, wholeNumber } from '../io/flag-values.js';
import { messageOf, remark } from '../io/terminal.js';
import { exitCodeOf, runUnder } from './guarded-command.js';
import { untilStopped } from '../io/signals.js';
import { examples, timeoutFlag } from './usage.js';

const GRACE_MS = 5000;
const HOST_CHARACTERS = 24;

/** Another holds the lock. */
class Conflict extends Error {}

interface Flags {
  readonly shared?: true;
  readonly wait: boolean;
  readonly waitMs?: number;
  readonly oncePer?: number;
  readonly conflictExitCode: number;
  readonly graceMs: number;
  readonly timeoutMs: number;
}

export function addRun(program: Command): void {
  program
    .command('run')
    .description('run a command while holding a lock: flock across machines')
    .usage('[options] <lock> -- <command...>')
    .argument('<lock>', "the lock's name")
    .argument('<command...>', 'gets the fencing token in SACLM_TOKEN, and SIGTERM if the lock is lost')
    .option('-s, --shared', 'take the lock in shared mode')
    .option('-n, --no-wait', 'fail if the lock is taken')
    .option('--wait-ms <ms>', 'fail if the lock is not granted in this time', wholeNumber)
    .option(
      '-E, --conflict-exit-code <code>',
      'the exit code of those two failures; with 0 they are silent',
      exitCode,
      1,
    )
    .option(
      '--once-per <duration>',
      'skip, with code 0, if a run of this name has started within 30s, 1h or such',
      durationMs,
    )
    .option('--grace-ms <ms>', 'how long after that SIGTERM the command gets SIGKILL', wholeNumber, GRACE_MS)
    .addOption(timeoutFlag(JOIN_TIMEOUT_MS))
    .addHelpText(
      'after',
      examples('run migrations -- npm run migrate', 'run --once-per 12h backup -- ./backup.sh --full'),
    )
    .action(async (name: string, words: string[], flags: Flags, command: Command) => {
      // Without it, the command's own flags could be taken for ours.
      if (process.argv.at(-words.length - 1) !== '--') {
        throw new Error('Put -- between the name of the lock and the command, as in: saclm run backup -- ./backup.sh');
      }
      const own = `run-${hostname().slice(0, HOST_CHARACTERS)}-${process.pid}-${randomBytes(2).toString('hex')}`;
      const node = await startCommandNode('run', { ...visitorOptionsOf(command), name: own });
      // Standard error is the command's, but for the one line that says why it could not run.
      node.on('warning', () => undefined);
      const interruption = new AbortController();
      void untilStopped().then((signal) => interruption.abort(signal));
      try {
        const lock = await admit(node, name, flags, interruption.signal);
        if (!lock) return;
        process.exitCode = await runUnder(lock, words, flags.graceMs);
        await lock.release();
        // This node is gone before its own mark expires. A failure here is none of the command's, and the next run tries again.
        if (flags.oncePer) await sweepMarks(node, { timeoutMs: flags.timeoutMs }).catch(() => undefined);
      } catch (error) {
        if (error instanceof Conflict) {
          if (flags.conflictExitCode !== 0) remark(error.message);
          process.exitCode = flags.conflictExitCode;
          return;
        }
        if (!interruption.signal.aborted || error !== interruption.signal.reason) throw error;
        process.exitCode = exitCodeOf(error as NodeJS.Signals);
      } finally {
        await node.leave();
      }
    });
}

/** Gives nothing if a run has started within `--once-per`. */
async function admit(node: ClusterNode, name: string, flags: Flags, signal: AbortSignal): Promise<Lock | undefined> {
  const { wait, waitMs = Infinity, timeoutMs, oncePer } = flags;
  await node.ready({ timeoutMs, signal }).catch((cause: unknown) => {
    if (!(cause instanceof ClusterError)) throw cause;
    throw new Error(`The command was not run, since the cluster is out of reach: ${cause.message}`, { cause });
  });
  const untilMs = node.clock.nowMs() + (wait ? waitMs : 0);
  const take = (): Promise<Lock> => takeLock(node, name, flags, untilMs - node.clock.nowMs(), signal);
  if (oncePer === undefined) return take();

  // Held only until the start is recorded, so that those who lose the race need not wait for the command to end.
  const gates = node.locks.space('saclm/once-per');
  const gateMs = wait && waitMs > 0 ? waitMs : timeoutMs;
  const gate = await conflictOnTimeout(node, gates.acquire(name, { timeoutMs: gateMs, signal }));
  try {
    const marks = new Marks(node, 'run');
    const bounds = { timeoutMs, signal };
    if ((await marks.find(name, bounds)).ageMs < oncePer) return undefined;
    const lock = await take();
    await marks.set(name, await clockOf(node).read(bounds), oncePer, { timeoutMs, lock: gate });
    return lock;
  } finally {
    await gate.release();
  }
}

async function takeLock(
  node: ClusterNode,
  name: string,
  flags: Flags,
  waitMs: number,
  signal: AbortSignal,
): Promise<Lock> {
  const options: LockOptions = { mode: flags.shared ? 'shared' : 'exclusive', signal };
  const lock = await (waitMs > 0
    ? conflictOnTimeout(node, node.locks.acquire(name, { ...options, timeoutMs: Math.ceil(waitMs) }))
    : node.locks.tryAcquire(name, { ...options, timeoutMs: flags.timeoutMs }));
  if (!lock)
    throw new Conflict(`The lock '${name}' is taken, so the command was not run. "saclm locks" shows its holder.`);
  signal.throwIfAborted();
  return lock;
}

/** A node that is not a member has run out of time for another reason, which must not pass for a conflict. */
function conflictOnTimeout(node: ClusterNode, wait: Promise<Lock>): Promise<Lock> {
  return wait.catch((cause: unknown) => {
    throw hasCode(cause, 'TIMEOUT') && node.isMember ? new Conflict(messageOf(cause), { cause }) : cause;
  });
}
