/** One provider's present value. @public */
export interface StateValue {
  node: string;
  value: unknown;
  /** When it was set, on the provider's wall clock. */
  time: number;
}

/** One value that this node shows under a state's name. @public */
export interface StateProvider {
  /** Observers may skip a value that is replaced at once, but they always get the last. */
  set(value: unknown): void;
  /** Idempotent. */
  withdraw(): void;
}

/** Named values that nodes show to the others in their partition. They need neither membership nor a quorum. @public */
export interface States {
  /** Shows a value of up to 64 KiB until it is withdrawn. A name may have many providers, also on one node. */
  provide(name: string, value: unknown): StateProvider;
  /** Calls the listener with all values of the name, sorted by node, whenever they change. Gives the function that stops it. */
  observe(name: string, listener: (values: StateValue[]) => void): () => void;
}
