// Callers take locks in every mode, with ranges, parents, conversions and values, and now and then list them.
import type { Lock, LockMode } from '../../../src/index.js';
import { clash, DOCUMENT, isWriter, Ledger, MODES, WHOLE, type Interval } from '../lock-ledger.js';
import { tolerating } from '../tolerate.js';
import type { Actor, Workload } from '../workload.js';

const DOCUMENT_MODES = MODES.filter((mode) => mode !== 'concurrent-write');
const EXPECTED = ['TIMEOUT', 'NOT_MEMBER', 'LOCK_LOST', 'DEADLOCK'];

export default {
  weight: 4,
  forkable: true,
  begin(run) {
    const { chance, leaseMs } = run;
    const ledger = new Ledger(run);
    const orNothing = tolerating(EXPECTED, (code) => run.count(`lock: ${code}`));
    const patience = () => ({ timeoutMs: chance.spread(0.1, 3 * leaseMs) });
    // Readers that turn into writers are what deadlocks.
    const modeFor = (name: string, favorite: LockMode = 'shared') =>
      chance.happens(0.4) ? favorite : chance.pick(name === DOCUMENT ? DOCUMENT_MODES : MODES);
    const rangeFor = (name: string, start = chance.below(6)) =>
      name === 'file' && chance.happens(0.7) ? { start, end: start + 1 + chance.below(3) } : undefined;
    const linger = (actor: Actor) => actor.sleep(chance.spread(0.1, run.calm ? 10 : 2 * leaseMs));

    async function convert(actor: Actor, lock: Lock): Promise<void> {
      const { token } = lock;
      const mode = modeFor(lock.name, 'exclusive');
      const range = lock.name === 'file' && chance.happens(0.6) ? (rangeFor('file') ?? WHOLE) : undefined;
      const show = ({ mode, range = WHOLE }: Interval) => `${mode} ${range.start}..${range.end}`;
      const [from, to] = [show(lock), show({ mode, range: range ?? lock.range })];
      if (!isWriter(mode)) ledger.finish(lock);
      const isDone = await orNothing(lock.convert(mode, { range, ...patience() }).then(() => true));
      run.check(show(lock) === (isDone ? to : from), 'P3', () => `${from} to ${to} ended in ${show(lock)}`);
      if (isDone && range) run.count('lock: range converted');
      if (lock.token !== token) ledger.enter(actor, lock.name, lock);
    }

    async function useChild(actor: Actor, parent: Lock): Promise<void> {
      const child = await orNothing(actor.node.locks.acquire('page', { parent, mode: modeFor('page'), ...patience() }));
      if (!child) return;
      ledger.enter(actor, `${parent.name}/page`, child);
      await linger(actor);
      await parent.release();
      run.check(!child.held && child.signal.aborted, 'P3', () => 'a child outlived its parent');
    }

    async function useOne(actor: Actor): Promise<void> {
      const { locks } = actor.node;
      const name = chance.pick([DOCUMENT, DOCUMENT, 'file']);
      const options = { mode: modeFor(name), range: rangeFor(name), ...(chance.happens(0.3) && patience()) };
      // A burst lets a cached lock count ahead of the coordinator.
      for (let burst = chance.happens(0.3) ? 6 : 0; burst > 0; burst--) {
        const lock = await orNothing(locks.acquire(name, options));
        if (!lock) return;
        ledger.enter(actor, name, lock);
        ledger.finish(lock);
        await lock.release();
      }
      for (let again = true; again; again = !run.calm && chance.happens(0.3)) {
        const lock = await orNothing(
          chance.happens(0.15) ? locks.tryAcquire(name, options) : locks.acquire(name, options),
        );
        if (!lock) return;
        const mustKeep = actor.sheltered && lock.held;
        ledger.enter(actor, name, lock);
        await linger(actor);
        while (!run.calm && chance.happens(0.4)) await convert(actor, lock).then(() => linger(actor));
        run.check(lock.held || !mustKeep, 'P6', () => `${actor.name} was in touch with a majority, yet lost ${name}`);
        if (name === 'file' && chance.happens(0.3)) await useChild(actor, lock);
        ledger.finish(lock);
        await lock.release();
      }
    }

    async function useBoth(actor: Actor, options = {}): Promise<void> {
      const names = chance.happens(0.5) ? ['file', DOCUMENT] : [DOCUMENT, 'file'];
      const locks = (await orNothing(actor.node.locks.acquireAll(names, options))) ?? [];
      for (const lock of locks) ledger.enter(actor, lock.name, lock);
      await linger(actor);
      for (const lock of locks) {
        ledger.finish(lock);
        void lock.release();
      }
    }

    async function list({ name, node }: Actor): Promise<void> {
      const held = (await orNothing(node.locks.query(patience())))?.held ?? [];
      const clashes = held.some((one, at) =>
        held
          .slice(0, at)
          .some((other) => `${one.parents}/${one.name}` === `${other.parents}/${other.name}` && clash(one, other)),
      );
      run.check(!clashes, 'P3', () => `${name} was shown holders that conflict: ${JSON.stringify(held)}`);
    }

    async function call(actor: Actor): Promise<void> {
      while (!run.calm) {
        await actor.sleep(leaseMs * chance.spread(0.05, 2));
        const errand = chance.fraction();
        await (errand < 0.1 ? useBoth(actor, patience()) : errand < 0.2 ? list(actor) : useOne(actor));
      }
    }

    return {
      drive: (actor) => Promise.all([call(actor), chance.happens(0.4) && call(actor)]).then(() => undefined),
      settle: (actors) => Promise.all(actors.map((actor) => useBoth(actor))).then(() => undefined),
    };
  },
} satisfies Workload;
