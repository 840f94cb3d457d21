// Crowds rush for one exclusive lock, so that it passes from caller to caller while waits are given up and faults strike.
import { CHANNELS } from '../../../src/core/layers/link/router.js';
import { MEMBERS } from '../../../src/core/layers/membership/members.js';
import { PASS } from '../../../src/core/services/locks/wire.js';
import type { Lock } from '../../../src/index.js';
import { interceptMessages } from '../intercept.js';
import { DOCUMENT, Ledger } from '../lock-ledger.js';
import type { Run } from '../run.js';
import { tolerating } from '../tolerate.js';
import type { Actor, Workload } from '../workload.js';

const orNothing = tolerating(['TIMEOUT', 'NOT_MEMBER', 'LOCK_LOST']);

/** Another workload may use the same name. */
const locksOf = ({ node }: Actor) => node.locks.space('succession');

/** A pass is one datagram, which may be lost, or come twice, or come when much else has happened. */
function delayPasses(run: Run): void {
  const { chance, sim } = run;
  const share = chance.pick([0, 0.1, 0.6]);
  run.onStart(({ engine }) => {
    let late: { atMs: number; deliver: () => void }[] = [];
    interceptMessages(engine, ({ channel, body, deliver }) => {
      const due = late.filter(({ atMs }) => atMs <= sim.nowMs);
      if (due.length > 0) late = late.filter((one) => !due.includes(one));
      for (const one of due) one.deliver();
      if (channel !== CHANNELS.locks || (body as unknown[])[0] !== PASS || !chance.happens(share)) return deliver();
      late.push({ atMs: sim.nowMs + run.leaseMs * chance.spread(0.01, 4), deliver });
      if (chance.happens(0.2)) deliver();
    });
  });
}

/** Gives a wait for the next moment at which a coordinator drafts a revoke or begins its epoch. */
function revokesAndEpochs(run: Run): () => Promise<void> {
  const waiting: (() => void)[] = [];
  const wake = (): void => waiting.splice(0).forEach((resolve) => resolve());
  run.onStart(({ engine }) =>
    engine.cluster.kernel.signals.on('epochStarted', wake).on('draft', (draft) => {
      if (waiting.length > 0 && run.machines.some(({ name }) => draft.get(MEMBERS, name)?.revoked)) wake();
    }),
  );
  return () => new Promise((resolve) => waiting.push(resolve));
}

export default {
  weight: 4,
  forkable: true,
  begin(run) {
    const { chance, leaseMs } = run;
    const ledger = new Ledger(run);
    const longTenures = chance.pick([0.03, 0.2, 0.6]);
    const oddities = chance.pick([0, 0.1, 0.3]);
    const rushes = new Map<Actor, Promise<unknown>>();
    const nextRevokeOrEpoch = revokesAndEpochs(run);
    delayPasses(run);

    async function hold(actor: Actor, lock: Lock): Promise<void> {
      ledger.enter(actor, DOCUMENT, lock);
      const isLong = !run.calm && chance.happens(longTenures);
      const mustKeep = actor.sheltered && lock.held;
      // A long hold tends to end just when its pass does the most harm.
      if (isLong) await Promise.race([actor.sleep(leaseMs * chance.spread(0.2, 4)), nextRevokeOrEpoch()]);
      if (isLong || chance.happens(0.7)) await actor.sleep(chance.spread(0.1, isLong ? 2 : 20));
      run.check(lock.held || !mustKeep, 'P6', () => `${actor.name} was in touch with a majority, yet lost its lock`);
      ledger.finish(lock);
      if (lock.mode === 'exclusive' && chance.happens(oddities / 3)) await orNothing(lock.convert('shared'));
      await lock.release();
    }

    /** Each of these must end a succession, or go round it. */
    async function askOddly(actor: Actor): Promise<Lock | undefined> {
      const locks = locksOf(actor);
      const patience = { timeoutMs: chance.spread(0.1, 2 * leaseMs) };
      const manner = chance.pick(['try', 'shared', 'impatient', 'impatient', 'overtaking']);
      if (manner === 'try') return locks.tryAcquire(DOCUMENT);
      if (manner === 'shared') return locks.acquire(DOCUMENT, { mode: 'shared' });
      if (manner === 'impatient') return locks.acquire(DOCUMENT, patience);
      const lock = await locks.acquire(DOCUMENT, { mode: 'null' });
      await orNothing(lock.convert('exclusive', patience));
      return lock;
    }

    async function call(actor: Actor, turns: { asked: number; served: number }): Promise<void> {
      for (let again = true; again; again = !run.calm && chance.happens(0.5)) {
        const turn = chance.happens(oddities) ? undefined : ++turns.asked;
        const lock = await orNothing(turn ? locksOf(actor).acquire(DOCUMENT) : askOddly(actor));
        if (!lock) continue;
        if (turn && actor.sheltered) {
          run.check(turn > turns.served, 'P6', () => `a caller on ${actor.name} was overtaken by a later one`);
          turns.served = turn;
        }
        await hold(actor, lock);
      }
    }

    async function rush(actor: Actor): Promise<void> {
      const callers = 1 + chance.below(3);
      const turns = { asked: 0, served: 0 };
      while (!run.calm) {
        // All nodes go by the same times, so that they meet.
        await actor.sleep(2 * leaseMs - (run.sim.nowMs % (2 * leaseMs)) + chance.spread(0.1, 10));
        await Promise.all(Array.from({ length: callers }, () => call(actor, turns)));
      }
    }

    return {
      async drive(actor) {
        rushes.set(actor, rush(actor));
        await rushes.get(actor);
      },
      async settle(actors) {
        for (const actor of actors) await rushes.get(actor);
        await Promise.all(actors.map(async (actor) => hold(actor, await locksOf(actor).acquire(DOCUMENT))));
      },
    };
  },
} satisfies Workload;
