export type { ContendOptions, Lease, Leases } from './types.js';
