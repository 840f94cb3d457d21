export type { NodeOptions, Secret, VoterEntry } from './options-types.js';
export { startNode } from './start-node.js';
