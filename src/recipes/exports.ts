export { barrier, type BarrierOptions } from './barrier.js';
export { elect, type Election, type Term } from './election.js';
export { createFailureGroup, onGroupFailure, signalGroupFailure } from './failure-groups.js';
export { ownerOf } from './owner-of.js';
export { rateLimiter, type RateLimiter, type RateLimiterOptions } from './rate-limiter.js';
export { resourceGroup } from './resource-group/resource-group.js';
export type { Resource, ResourceGroup, ResourceGroupOptions } from './resource-group/types.js';
export { serviceGroup, type ServiceChange, type ServiceGroup, type ServiceGroupOptions } from './service-group.js';
