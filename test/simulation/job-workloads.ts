// What the workloads of recipes that run work share.
import type { Run } from './run.js';
import type { Actor } from './workload.js';

/** Gives a test of whether the incarnation that the actor has now still lasts. */
export function incarnationOf({ node }: Actor): () => boolean {
  const now = () => `${node.view?.generation}/${node.view?.members.find(({ name }) => name === node.name)?.since}`;
  const then = now();
  return () => node.isMember && now() === then;
}

/** Where wall clocks need not agree, sets this machine's again and again, by about as much as ticks are apart. */
export async function stepWallClock(run: Run, actor: Actor): Promise<void> {
  const { chance, leaseMs, scenario, sim } = run;
  while (!scenario.wallClocksAgree) {
    await actor.sleep(leaseMs * chance.spread(0.1, 10));
    if (run.calm) return;
    sim.machine(actor.name).stepWallClock(Math.round(leaseMs * (6 * chance.fraction() - 3)));
  }
}
