// Callers on every node take a few exclusive locks, and each grant is checked against P3 and P4.
import type { Lock } from '../../../src/index.js';
import type { Run } from '../run.js';
import { expectCode } from '../tolerate.js';
import type { Actor, Workload } from '../workload.js';

interface Grant {
  readonly holder: string;
  readonly lock: Lock;
  readonly token: number;
  readonly generation: string | undefined;
}

/** The grants of one name. `held` never turns true again, so two can only come to overlap when the later is made. */
class Ledger {
  readonly #grants: Grant[] = [];

  constructor(
    private readonly run: Run,
    readonly name: string,
  ) {}

  enter({ name: holder, node }: Actor, lock: Lock): void {
    const { run, name } = this;
    if (!lock.held) return run.count('lock: lost before it was seen');
    const grant = { holder, lock, token: lock.token, generation: node.view?.generation };
    const last = this.#grants.findLast(({ generation }) => run.areOneCluster(generation, grant.generation));
    this.#grants.push(grant);
    run.note(holder, `holds ${name} with token ${grant.token}`);
    run.count('lock: granted');
    if (!last || !run.scenario.clocksHold) return;
    run.check(!last.lock.held, 'P3', () => `${holder} was granted ${name} while ${last.holder} holds it`);
    if (last.generation !== grant.generation) {
      if (!run.scenario.wallClocksAgree) return;
      run.count('lock: token compared across generations');
    }
    run.check(
      Number.isSafeInteger(grant.token) && grant.token > last.token,
      'P4',
      () => `${holder} was granted ${name} with token ${grant.token}, after ${last.holder} had ${last.token}`,
    );
  }
}

export default {
  weight: 6,
  clockless: true,
  forkable: true,
  begin(run) {
    const { chance, leaseMs } = run;
    const ledgers = ['x', 'y', 'z'].slice(0, 1 + chance.below(3)).map((name) => new Ledger(run, name));
    const longTenures = chance.pick([0.1, 0.5, 0.9]);
    const races = chance.happens(0.35) ? new Map<string, Ledger>() : undefined;
    const callers = new Map<Actor, Promise<unknown>>();

    async function take({ node }: Actor, name: string): Promise<Lock | undefined> {
      const manner = chance.fraction();
      try {
        if (manner < 0.1) return await node.locks.tryAcquire(name);
        return await node.locks.acquire(name, manner < 0.3 ? { timeoutMs: chance.spread(0.1, 2 * leaseMs) } : {});
      } catch (error) {
        expectCode(['TIMEOUT', 'NOT_MEMBER'], error);
        return undefined;
      }
    }

    async function hold(actor: Actor, lock: Lock, tenureMs: number): Promise<void> {
      const mustKeep = actor.sheltered && lock.held;
      const untilMs = run.sim.nowMs + tenureMs;
      do await actor.sleep(Math.min(tenureMs, leaseMs));
      while (run.sim.nowMs < untilMs && lock.held && !run.calm);
      run.check(
        lock.held || !mustKeep,
        'P6',
        () => `${actor.name} was in touch with a majority, yet lost ${lock.name}`,
      );
      run.note(actor.name, `${lock.held ? 'releases' : 'has lost'} ${lock.name}`);
      if (!lock.held) run.count('lock: lost while held');
      await lock.release();
    }

    async function call(actor: Actor): Promise<void> {
      while (!run.calm) {
        await actor.sleep(leaseMs * chance.spread(0.1, 2));
        const ledger = chance.pick(ledgers);
        // Taken again at once, the lock is likely to come from the cache.
        for (let again = true; again; again = !run.calm && chance.happens(0.4)) {
          const lock = await take(actor, ledger.name);
          if (!lock) break;
          ledger.enter(actor, lock);
          const isLong = !run.calm && chance.happens(longTenures);
          await hold(actor, lock, isLong ? leaseMs * chance.spread(0.5, 8) : chance.spread(0.1, 100));
        }
      }
    }

    /** All nodes reach for one new name at about the same time, so that it is granted while nobody has a place in its queue. */
    async function race(actor: Actor, races: Map<string, Ledger>): Promise<void> {
      const attempts: Promise<unknown>[] = [];
      while (!run.calm) {
        const round = Math.floor(run.sim.nowMs / leaseMs) + 1;
        await actor.sleep((round + chance.between(0.05, 0.2)) * leaseMs - run.sim.nowMs);
        const name = `race ${round}`;
        const ledger = races.get(name) ?? new Ledger(run, name);
        races.set(name, ledger);
        const attempt = take(actor, name).then((lock) => {
          if (lock) ledger.enter(actor, lock);
          return lock && hold(actor, lock, run.calm ? 1 : leaseMs * chance.between(0.1, 1.5));
        });
        attempt.catch(() => undefined); // It is awaited below.
        attempts.push(attempt);
      }
      await Promise.all(attempts);
    }

    return {
      async drive(actor) {
        callers.set(
          actor,
          Promise.all([races ? race(actor, races) : call(actor), chance.happens(0.25) && call(actor)]),
        );
        await callers.get(actor);
      },
      async settle(actors) {
        // Waits that began during the faults must be served too.
        for (const actor of actors) await callers.get(actor);
        for (const [at, actor] of actors.entries()) {
          const ledger = ledgers[at % ledgers.length];
          const lock = await actor.node.locks.acquire(ledger.name);
          ledger.enter(actor, lock);
          await lock.release();
        }
      },
    };
  },
} satisfies Workload;
