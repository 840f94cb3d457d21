import type { NodeOptions } from '../../../src/index.js';
import type { Deploy } from '../deployment.js';
import { knowEachOther } from '../durable-quorum.js';
import type { Run } from '../run.js';

export const fixed: Deploy = (run) => {
  const { voters, satellites, sheltered, disks } = run.scenario;
  return {
    formationBound: 4,
    recoveryBound: 12,
    start(optionsOf) {
      const addresses = addressesOf(run);
      const options = (name: string) => ({ ...addresses, ...optionsOf(name) });
      return run.sim.startCluster({ voters, satellites, disks, options, ready: false });
    },
    drawSurvivors() {
      const bare = run.chance.shuffled(voters).slice(0, Math.floor(voters.length / 2) + 1);
      const majority = (sheltered.length > 0 ? sheltered : bare).map((name) => run.sim.machine(name));
      return !disks || knowEachOther(majority.filter(({ name }) => voters.includes(name))) ? majority : undefined;
    },
  };
};

function addressesOf({ scenario: { addressing, voters }, sim }: Run): NodeOptions {
  if (addressing === 'plain') return {};
  const nodes = voters.map((name, at) => {
    const addresses = [1, 2].map((network) => `10.${network}.0.${at + 1}:7400`);
    sim.dns.set(`${name}.example`, [`10.1.0.${at + 1}`]);
    return [name, addressing === 'host names' ? `${name}.example:7400` : addresses];
  });
  return { nodes: Object.fromEntries(nodes) };
}
