import { SEEDS_PORT, type SeedsCommand } from '../core/layers/port.js';
import { ClusterError } from './base/errors.js';
import { parseWith } from './options/parse-with.js';
import { seedList } from './options/schema.js';
import type { Session } from './base/session.js';
import { isError } from './base/thrown.js';

/** In L. After this the function is called again, in case it never settles. */
const PATIENCE = 10;

/** Runs the user's `seeds` function whenever the engine asks. */
export function answerSeeds(session: Session): void {
  const { seeds } = session.setup;
  if (!seeds) return;
  const answer = session.port<SeedsCommand>(SEEDS_PORT, () => {
    const failed = (cause: unknown): null => {
      const detail = isError(cause) ? cause.message : String(cause);
      session.warn(
        new ClusterError('DISCOVERY_FAILED', `The seeds function failed, and is tried again: ${detail}`, { cause }),
      );
      return null;
    };
    let cancel = (): void => undefined;
    const overdue = new Promise((_, reject) => {
      cancel = session.platform.setTimer(PATIENCE * session.leaseMs, () => reject(new Error('it does not settle.')));
    });
    void Promise.race([Promise.resolve().then(seeds), overdue])
      .then((found) => parseWith(seedList, found, 'INVALID_OPTIONS', 'its result'))
      .catch(failed)
      .then((addresses) => {
        cancel();
        if (!session.closing) answer(addresses);
      });
  });
}
