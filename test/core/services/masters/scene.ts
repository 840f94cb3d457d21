// What the stories about lock masters share.
import { bucketOf } from '../../../../src/core/services/locks/buckets.js';
import { termsIn } from '../../../../src/core/services/masters/terms.js';
import { story } from '../../../node/locks/scene.js';
import { engineOf, L } from '../../inside.js';

export const termsAt = (sim, node) => termsIn(engineOf(sim, node).cluster.record.tables);

/** The first `count` names of a series that `master` has at present. */
export function namesOf(sim, master, count, series = 'name') {
  const buckets = new Set(termsAt(sim, master).flatMap((term) => (term.name === master.name ? term.buckets : [])));
  const names = Array.from({ length: 40 * count }, (_, at) => `${series} ${at}`);
  return names.filter((name) => buckets.has(bucketOf(name))).slice(0, count);
}

export const untilMasters = (sim, node, masters, limitMs = 10 * L) =>
  sim.until(
    () =>
      node.status().lockMasters?.join() ===
      masters
        ?.map(({ name }) => name)
        .sort()
        .join(),
    { limitMs },
  );

/** Runs a story on three masters, of which the coordinator is one, and the satellites `s` and `t`. */
export const shared = (tell, { options, ...more } = {}) =>
  story(
    async (scene) => {
      const { sim, nodes, coordinator, one, two } = scene;
      await untilMasters(sim, nodes.s, [coordinator, one, two]);
      await sim.advance(L / 2);
      await tell({ ...scene, s: nodes.s, t: nodes.t });
    },
    { satellites: ['s', 't'], options: { lockMasters: 3, ...options }, ...more },
  );
