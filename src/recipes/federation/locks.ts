// `federation.locks`: checks the arguments as `node.locks` does.
import { EXCLUSIVE, type Mode } from '../../core/services/locks/port.js';
import { invalid } from '../../node/base/arguments.js';
import type { Session } from '../../node/base/session.js';
import { checkWaitOptions, rejecting } from '../../node/base/waits.js';
import type { Work } from '../../node/base/wind-down.js';
import { checkName, nameOfMode, parseMode, splitWork } from '../../node/locks/arguments.js';
import { runHolding } from '../../node/locks/run-holding.js';
import type { Lock, LockOptions } from '../../node/locks/types.js';
import { checkFunction } from '../arguments.js';
import { extentOf } from './extent.js';
import type { FederatedLock } from './federated-lock.js';
import type { LockRequests } from './lock-requests.js';
import type { Federation } from './types.js';

type Task<T> = (lock: Lock) => T | Promise<T>;

export function createLocks(session: Session, requests: LockRequests): Federation['locks'] {
  const { windDown } = session;
  const functions = new WeakSet<Work>();

  function isNested(): boolean {
    for (let work = windDown.caller; work; work = work.outer) {
      if (functions.has(work) && windDown.isRunning(work)) return true;
    }
    return false;
  }

  function take(name: string, options: LockOptions | undefined, how: 'acquire' | 'try' | 'run') {
    return rejecting(() => {
      checkName(name, "A lock's name");
      checkWaitOptions(options);
      const { mode, range, parent, onBlocking: listener }: LockOptions = options ?? {};
      if (listener !== undefined) checkFunction('onBlocking', listener);
      if (parent !== undefined && !requests.owns(parent))
        throw invalid('parent must be a lock that this member has acquired in the same federation.');
      const request = {
        name,
        extent: extentOf(mode === undefined ? EXCLUSIVE : parseMode(mode), range),
        tries: how === 'try',
        wantsBlocking: listener !== undefined,
        runs: how === 'run',
        isNested: isNested(),
      };
      const onBlocking = (wanted: Mode): void => session.guard('onBlocking', () => listener?.(nameOfMode(wanted)));
      return requests.request(request, { parent, onBlocking, wait: options });
    });
  }

  return {
    acquire: (name, options) => take(name, options, 'acquire') as Promise<Lock>,
    tryAcquire: (name, options) => take(name, options, 'try'),
    async withLock<T>(name: string, second: LockOptions | Task<T> | undefined, third?: Task<T>): Promise<T> {
      const [options, task] = splitWork<LockOptions, Task<T>>('withLock', second, third);
      return runHolding((await take(name, options, 'run')) as FederatedLock, (lock) => {
        if (windDown.caller) functions.add(windDown.caller);
        return task(lock);
      });
    },
  };
}
