import type { HearingView } from './cluster.js';
import type { Layers } from './layers.js';

export function hearingViewOf({ kernel, router, hearing, replica, votingRights }: Layers): HearingView {
  return {
    hears: (boot) => hearing.hears(boot),
    answeredAtMs: (boot) => (boot === router.self.boot ? kernel.nowMs : (hearing.get(boot)?.echoMs ?? -Infinity)),
    hasLeft: (boot) => hearing.hasLeft(boot),
    isOut: (boot, incarnation) => {
      const neighbor = hearing.get(boot);
      return neighbor?.heard === true && neighbor.standingVersion > 0 && neighbor.standing.incarnation !== incarnation;
    },
    knowsMasters: (boot) => {
      const neighbor = hearing.get(boot);
      return neighbor?.standingVersion ? neighbor.standing.knowsMasters : undefined;
    },
    indexOf: (boot) => {
      const neighbor = hearing.get(boot);
      if (neighbor === hearing.self) return replica.index;
      return neighbor?.heard && neighbor.standing.generation === replica.generation ? neighbor.index : undefined;
    },
    votingPeers: () =>
      hearing
        .heardTargets()
        .map((neighbor) => ({ boot: neighbor.boot, name: neighbor.name, votes: votingRights.votesOf(neighbor) }))
        .filter(({ votes }) => votes > 0),
  };
}
