// Holders of one lock write under it, often without waiting for the answer. No such write may land once a later holder
// has the lock. Each incarnation also keeps an ephemeral key, which must not outlive it.
import { tolerate } from '../tolerate.js';
import type { Actor, Workload } from '../workload.js';

const FATES = ['TIMEOUT', 'OUTCOME_UNKNOWN', 'LOCK_LOST', 'CLOSED'];

export default {
  begin(run) {
    const { chance, leaseMs } = run;
    let values = 0;

    async function hold(actor: Actor): Promise<void> {
      const { name, node } = actor;
      const lock = await node.locks.acquire('guarded');
      const before = await node.store.get('guarded');
      await actor.sleep(chance.spread(1, leaseMs));
      const after = await node.store.get('guarded');
      if (lock.held) run.count('store: read twice under a lock');
      run.check(
        !lock.held || before?.version === after?.version,
        'guarded write',
        () => `${after?.value} landed while ${name} held the lock`,
      );
      const write = tolerate(FATES, node.store.set('guarded', `${name}${++values}`, { lock }));
      if (chance.happens(0.3)) await write;
      await lock.release();
      run.count(`store: guarded write ${(await write).code ?? 'done'}`);
    }

    return {
      async drive(actor) {
        const { name, node } = actor;
        node.on('view', ({ generation, number }, { joined }) => {
          if (!node.isMember || !joined.some((member) => member.name === name)) return;
          const owner = { name, generation, since: number };
          void tolerate(FATES, node.store.set(`present/${name}/${++values}`, owner, { ephemeral: true }));
        });
        while (!run.calm) {
          await actor.sleep(leaseMs * chance.spread(0.05, 1));
          await hold(actor);
        }
      },
      async settle([{ node }]) {
        const { view } = node;
        const entries = await node.store.list('present/');
        if (!view || view.generation !== node.view?.generation) return;
        for (const { value } of entries) {
          const { name, generation, since } = value as { name: string; generation: string; since: number };
          const isThere = since > view.number || view.members.some((one) => one.name === name && one.since === since);
          const describe = () => `the key that ${name} set in view ${since} outlived its incarnation`;
          run.check(generation === view.generation && isThere, 'ephemeral key', describe);
        }
      },
    };
  },
} satisfies Workload;
