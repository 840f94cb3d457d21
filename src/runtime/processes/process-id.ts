// What a proof of death rests on: Linux says that a pid of the caller's own pid namespace is free, or is a zombie with no
// thread left. Whatever else it says, or fails to, proves nothing. So a pid that is used again only hides a death.
import { createHash, randomBytes } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import type { ProcessId } from '../../core/base/io.js';
import { errnoOf } from '../files/errno.js';

/** The version, a digest of the kernel's boot and the pid namespace, the pid, and a random part for each node. */
const FORMAT = /^1:([\da-f]{24}):([1-9]\d{0,6}):[\da-f]{16}$/;

/** A new one at each call. Undefined where the system gives no proofs. */
export function nameOwnProcess(): ProcessId | undefined {
  if (process.platform !== 'linux') return undefined;
  try {
    // A /proc that was mounted for an outer namespace lists a pid for each, and shows other processes under our numbers.
    if (fieldOf(statusOf('self'), 'NSpid') !== String(process.pid)) return undefined;
    const place = [readFileSync('/proc/sys/kernel/random/boot_id', 'latin1'), readlinkSync('/proc/self/ns/pid')];
    const scope = createHash('sha256').update(place.join()).digest('hex').slice(0, 24);
    return [1, scope, process.pid, randomBytes(8).toString('hex')].join(':');
  } catch {
    return undefined;
  }
}

/** Undefined unless the pid of `other` means the same to `own`. */
export function pidOf(other: ProcessId, own: ProcessId): number | undefined {
  const [, scope, pid] = FORMAT.exec(other) ?? [];
  return scope !== undefined && scope === FORMAT.exec(own)?.[1] ? Number(pid) : undefined;
}

export function hasEnded(pid: number): boolean {
  try {
    // A missing entry in /proc would not do: `hidepid` hides processes that run.
    process.kill(pid, 0);
  } catch (error) {
    if (errnoOf(error) === 'ESRCH') return true;
  }
  try {
    const status = statusOf(pid);
    // The state is that of the first thread alone.
    return fieldOf(status, 'State') === 'Z (zombie)' && fieldOf(status, 'Threads') === '1';
  } catch {
    return false;
  }
}

function statusOf(pid: number | 'self'): string[] {
  return readFileSync(`/proc/${pid}/status`, 'latin1').split('\n');
}

function fieldOf(status: readonly string[], name: string): string | undefined {
  return status.find((line) => line.startsWith(`${name}:\t`))?.slice(name.length + 2);
}
