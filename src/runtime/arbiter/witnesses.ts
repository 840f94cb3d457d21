// An empty store is a new cluster only if no node runs that knew it otherwise. So each node that has known keys leaves a
// sign that the loss of the keys does not remove, and that lasts as long as the node, frozen or not.
import { showsKeys, type Outcome, type StoreCall } from '../../core/base/arbiter-store.js';
import type { StoreDriver } from './store-driver.js';

/** The signs of one cluster's nodes. */
export interface Witnesses {
  /** Leaves this node's sign, unless it is in place. */
  join(timeoutMs: number): Promise<void>;
  /** True only if signs would show, and there is none. */
  areAbsent(timeoutMs: number): Promise<boolean>;
  close?(): void;
}

/** Adds the outcome's `unwitnessed` to a driver. No call fails for the sake of a sign. */
export function withWitnesses(driver: StoreDriver, witnesses: Witnesses): StoreDriver {
  let hasKnownKeys = false;
  return {
    async run(call: StoreCall): Promise<Outcome> {
      const unwitnessed = call.seeksWitnesses && (await witnesses.areAbsent(call.timeoutMs).catch(() => false));
      const outcome = await driver.run(call);
      hasKnownKeys ||= showsKeys(call, outcome);
      if (hasKnownKeys) await witnesses.join(call.timeoutMs).catch(() => undefined);
      return unwitnessed ? { ...outcome, unwitnessed } : outcome;
    },
    close() {
      witnesses.close?.();
      return driver.close();
    },
  };
}
