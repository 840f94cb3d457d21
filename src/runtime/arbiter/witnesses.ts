// Each node leaves a sign of how far it knows the store to have got. The sign is no key, so it outlasts a loss of the keys.
// core/layers/arbiter/quarantine.ts says what that is for.
import type { Outcome, StoreCall } from '../../core/base/arbiter-store.js';
import type { StoreDriver } from './store-driver.js';

/** The signs of one cluster's nodes. Each lasts as long as its node, frozen or not. */
export interface Witnesses {
  /** Replaces this node's sign, before its next call. */
  sign(count: number): void | Promise<void>;
  /** Whether any sign has a higher count. Undefined if signs might not show. */
  existAfter(count: number, timeoutMs: number): Promise<boolean | undefined>;
  close?(): void;
}

/** Gives a driver the calls' `witnessed` and the outcome's `hasWitnesses`. No call fails for the sake of a sign. */
export function withWitnesses(driver: StoreDriver, witnesses: Witnesses): StoreDriver {
  let signed: number | undefined;
  let signing = Promise.resolve();
  return {
    async run(call: StoreCall): Promise<Outcome> {
      const { witnessed, seeksWitnessesAfter, timeoutMs } = call;
      if (witnessed !== undefined && witnessed !== signed) {
        signed = witnessed;
        signing = signing
          .then(() => witnesses.sign(witnessed))
          .catch(() => {
            // Without its sign this node would not show to a newcomer, so the next call tries again.
            if (signed === witnessed) signed = undefined;
          });
      }
      await signing;
      if (seeksWitnessesAfter === undefined) return driver.run(call);
      const hasWitnesses = await witnesses.existAfter(seeksWitnessesAfter, timeoutMs).catch(() => undefined);
      if (hasWitnesses) return { succeeded: false, keys: [], hasWitnesses };
      return { ...(await driver.run(call)), hasWitnesses };
    },
    close() {
      witnesses.close?.();
      return driver.close();
    },
  };
}
