export { semaphore, type Permit, type Semaphore } from './semaphore.js';
export type { Lock, LockFilter, LockInfo, LockMode, LockOptions, LockRange, Locks, LockSnapshot } from './types.js';
