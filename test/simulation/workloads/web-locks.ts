// Callers share, steal and try one Web Lock. A Web Lock has no `held`, so the order of its tokens is what is checked.
import { webLocks, type WebLockOptions } from '../../../src/index.js';
import { expectCode } from '../tolerate.js';
import type { Actor, Workload } from '../workload.js';

const MANNERS: WebLockOptions[] = [
  {},
  {},
  { mode: 'shared' },
  { mode: 'shared' },
  { ifAvailable: true },
  { steal: true },
];

export default {
  begin(run) {
    const { chance, leaseMs } = run;
    const grants: { token: number; mode: string; generation: string | undefined }[] = [];

    function request(actor: Actor, options: WebLockOptions): Promise<void> {
      return webLocks(actor.node).request('tab', options, async (lock) => {
        if (!lock) return;
        const generation = actor.node.view?.generation;
        const rivals = grants.filter(
          (other) =>
            [other.mode, lock.mode].includes('exclusive') &&
            (other.generation === generation || run.scenario.wallClocksAgree),
        );
        const isNewest = rivals.every(({ token }) => token < lock.token);
        run.check(isNewest, 'P4', () => `${actor.name} was granted a Web Lock with the stale token ${lock.token}`);
        grants.push({ ...lock, generation });
        await actor.sleep(chance.spread(1, run.calm ? 10 : 2 * leaseMs));
      });
    }

    async function attempt(actor: Actor, options: WebLockOptions): Promise<boolean> {
      try {
        await request(actor, options);
        return true;
      } catch (error) {
        if (error instanceof DOMException && error.name === 'AbortError') run.count('web lock: stolen or lost');
        else expectCode(['NOT_MEMBER'], error);
        return false;
      }
    }

    return {
      async drive(actor) {
        while (!run.calm) {
          await attempt(actor, chance.pick(MANNERS));
          await actor.sleep(leaseMs * chance.spread(0.1, 2));
        }
      },
      async settle(actors) {
        for (const actor of actors) while (!(await attempt(actor, {}))) run.count('web lock: tried again');
      },
    };
  },
} satisfies Workload;
