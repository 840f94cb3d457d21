export type { BroadcastOptions, Messages } from '../messages/types.js';
export type { StateProvider, States, StateValue } from '../states/types.js';
export type { DeleteOptions, Entry, SetOptions, Store, StoreChange, WatchOptions } from './types.js';
