import type { Deadline } from '../../core/base/deadline.js';
import { LIMITS } from '../../core/base/limits.js';
import { writes } from '../../core/services/locks/port.js';
import type { ClusterNode } from '../../node/cluster-node.js';
import { nameOfMode, parseMode } from '../../node/locks/arguments.js';
import { HeldLock } from '../../node/locks/held-lock.js';
import type { LockMode, LockOptions } from '../../node/locks/types.js';
import { rangeOf } from './extent.js';
import type { Hold, TakeHold } from './hold.js';
import type { Extent, Grant } from './protocol.js';

/**
 * To the parent, a delegate that releases a failed member's lock is a writer that has finished. So it leaves a mark as the
 * value: these bytes, whose last is the version, the length of the holder's name, that name, and 1 and the old value if it fits.
 */
const MARK = Buffer.from('\0saclm\xfa\x11\x01', 'latin1');
const HOLDER_BYTES = LIMITS.lockValueBytes - MARK.length - 1;

interface Marked {
  /** Empty once a later writer has finished. */
  readonly holder: string;
  readonly value: Uint8Array | null;
}

/** Takes the parent's own locks. */
export function holdsIn(node: ClusterNode): TakeHold {
  return async ({ name, extent, tries, wantsBlocking }, { parent, signal, onBlocking }) => {
    const range = rangeOf(extent);
    const options: LockOptions = {
      mode: nameOfMode(extent.mode),
      ...(range && { range }),
      ...(signal && { signal }),
      ...(parent instanceof ParentHold && { parent: parent.lock }),
      ...(wantsBlocking && { onBlocking: (wanted: LockMode) => onBlocking(parseMode(wanted)) }),
    };
    const lock = await (tries ? node.locks.tryAcquire(name, options) : node.locks.acquire(name, options));
    return lock instanceof HeldLock ? new ParentHold(lock) : undefined;
  };
}

class ParentHold implements Hold {
  readonly deadlines: readonly Deadline[];

  constructor(readonly lock: HeldLock) {
    const { incarnation } = lock.session;
    this.deadlines = incarnation ? [incarnation.deadline] : [];
  }

  get held(): boolean {
    return this.lock.held;
  }

  get signal(): AbortSignal {
    return this.lock.signal;
  }

  get grant(): Grant {
    const { token, version, valueValid, failedHolder } = this.lock;
    const { holder, value } = this.#marked;
    return { token, version, value, valueValid: valueValid && !holder, failedHolder: failedHolder ?? (holder || null) };
  }

  raise({ mode, start, end }: Extent, signal: AbortSignal): Promise<void> {
    return this.lock.convert(nameOfMode(mode), { range: { start, end }, signal });
  }

  lower({ mode, start, end }: Extent, value: Uint8Array | null): void {
    if (value || mode !== this.lock.heldMode) this.#leave(value);
    // It can only fail with the lock, whose signal tells.
    this.lock.convert(nameOfMode(mode), { range: { start, end } }).catch(() => undefined);
  }

  finish(value: Uint8Array | null): Promise<void> {
    this.#leave(value);
    return this.lock.release();
  }

  discard(): void {
    this.lock.discard();
  }

  abandon(holder: string): void {
    void this.finish(mark({ holder, value: this.#marked.value }));
  }

  #leave(value: Uint8Array | null): void {
    if (!this.held || !writes(this.lock.heldMode)) return;
    const inherited = this.#marked;
    if (value) this.lock.setValue(value);
    else if (inherited.holder) this.lock.setValue(inherited.value ?? mark({ holder: '', value: null }));
  }

  get #marked(): Marked {
    const { value } = this.lock;
    if (!value || !MARK.equals(value.subarray(0, MARK.length))) return { holder: '', value: value ?? null };
    const endAt = MARK.length + 1 + (value[MARK.length] ?? 0);
    const holder = Buffer.from(value.subarray(MARK.length + 1, endAt)).toString();
    return { holder, value: value.length > endAt ? value.slice(endAt + 1) : null };
  }
}

function mark({ holder, value }: Marked): Uint8Array {
  const name = Buffer.alloc(HOLDER_BYTES);
  const length = name.write(holder);
  const rest = value && length + 1 + value.length <= HOLDER_BYTES ? [Uint8Array.of(1), value] : [];
  return Buffer.concat([MARK, Uint8Array.of(length), name.subarray(0, length), ...rest]);
}
