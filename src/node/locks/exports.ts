export { semaphore, type Permit, type Semaphore } from './semaphore.js';
export type { Lock, LockFilter, LockInfo, LockMode, LockOptions, LockRange, Locks, LockSnapshot } from './types.js';
export {
  webLocks,
  type WebLock,
  type WebLockInfo,
  type WebLockManager,
  type WebLockMode,
  type WebLockOptions,
} from './web-locks.js';
