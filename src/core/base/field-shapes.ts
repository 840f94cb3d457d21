// The shapes of fields that many messages and rows have.
import { LIMITS } from './limits.js';
import { between, list, text } from './shape.js';

export const nameShape = text(LIMITS.nodeNameBytes);
export const addressShape = text(LIMITS.addressBytes);
export const addressesShape = list(addressShape, LIMITS.addressesPerNode);
export const processShape = text(LIMITS.processIdBytes);
export const leaseMsShape = between(LIMITS.minFailureTimeoutMs, LIMITS.maxFailureTimeoutMs);
