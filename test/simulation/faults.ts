import { splitAddress } from '../../src/core/base/address.js';
import { MEMBERS } from '../../src/core/layers/membership/members.js';
import type { Draft } from '../../src/core/layers/record/draft.js';
import type { SimulatedMachine } from '../../src/testing/machine.js';
import type { NodeProcess } from '../../src/testing/node-process.js';
import { knowEachOther } from './durable-quorum.js';
import { operate } from './operator.js';
import type { Run } from './run.js';

/** What a fault has to work with. */
export interface Strike {
  readonly run: Run;
  readonly victim: SimulatedMachine;
  /** The machines that may be harmed: the victim, then the others in a random order. */
  readonly exposed: readonly SimulatedMachine[];
  readonly durationMs: number;
  /** Undoes something when the fault is over, unless the calm comes first and undoes everything. */
  atEnd(undo: () => void, durationMs?: number): void;
}

/** The two are 5% apart. */
export const CLOCK_RATES = [0.976, 1.0248] as const;

export const FAULTS: Record<string, (strike: Strike) => void> = {
  isolation: ({ run, victim, atEnd }) => atEnd(run.sim.network.isolate(victim)),
  split({ run, exposed, atEnd }) {
    const most = Math.min(exposed.length, Math.ceil(run.machines.length / 2));
    atEnd(run.sim.network.isolate(exposed.slice(0, 1 + run.chance.below(most))));
  },
  'partial split': ({ run, victim, atEnd }) => atEnd(run.sim.network.split(victim, someOthers(run, victim))),
  'one-way cut'({ run, victim, atEnd }) {
    const others = run.chance.happens(0.5) ? othersThan(run, victim) : someOthers(run, victim);
    atEnd(run.chance.happens(0.5) ? run.sim.network.cut(victim, others) : run.sim.network.cut(others, victim));
  },
  'scattered cuts'({ run, exposed, durationMs, atEnd }) {
    for (const from of exposed) {
      atEnd(run.sim.network.cut(from, someOthers(run, from)), durationMs * run.chance.between(0.5, 1.5));
    }
  },
  'dead interface'({ run, victim, atEnd }) {
    const { host } = splitAddress(run.chance.pick(victim.process.config.addresses));
    atEnd(run.sim.network.isolate(run.sim.dns.get(host) ?? host));
  },
  loss: (strike) => degrade(strike, { loss: strike.run.chance.between(0.05, 0.7) }),
  duplication: (strike) => degrade(strike, { duplication: 0.3, delayMs: [0, strike.run.chance.spread(1, 300)] }),
  reordering: (strike) => degrade(strike, { delayMs: [0, strike.run.leaseMs * strike.run.chance.spread(0.01, 2)] }),
  delay: (strike) => degrade(strike, { delayMs: strike.run.leaseMs * strike.run.chance.spread(0.05, 1.5) }),
  // What it says arrives when its successor is already at work.
  'late coordinator'({ run, exposed, atEnd }) {
    const machine = coordinatorOf(run)?.machine;
    if (!machine || !exposed.includes(machine)) return;
    const delayMs = run.leaseMs * run.chance.between(1.1, 2.2);
    atEnd(run.sim.network.degrade({ delayMs }, machine), delayMs + run.leaseMs);
  },
  // A third coordinator then finds two entries accepted at one index, of which the later may have been committed.
  'rival proposals'({ run, exposed, atEnd }) {
    const { sim, leaseMs, processes } = run;
    const first = coordinatorOf(run);
    if (!first || first.isHeldUp || exposed.length < run.machines.length) return;
    const index = first.engine.cluster.record.index + 1;
    const endIsolation = sim.network.isolate(first.machine);
    atEnd(endIsolation, 3 * leaseMs);
    propose(run, first);
    let isOpen = true;
    for (const { engine, machine } of processes.filter((other) => other !== first)) {
      engine.cluster.kernel.signals.once('entry', (entry) => {
        if (!isOpen || entry.index !== index || run.calm) return;
        isOpen = false;
        atEnd(sim.network.isolate(machine), 2.5 * leaseMs);
        endIsolation();
      });
    }
  },
  // Heartbeats get through, and entries do not.
  'small datagrams only': (strike) => degrade(strike, { maxBytes: strike.run.chance.between(130, 300) }),
  'size limit on a path'({ run, victim, durationMs, atEnd }) {
    const limit = { maxBytes: run.chance.between(300, 1200) };
    const others = someOthers(run, victim);
    if (run.chance.happens(0.7)) atEnd(run.sim.network.degrade(limit, victim, others), 2 * durationMs);
    if (run.chance.happens(0.7)) atEnd(run.sim.network.degrade(limit, others, victim), 2 * durationMs);
  },
  chain: ({ run, exposed, durationMs, atEnd }) => atEnd(chain(run, exposed), 2 * durationMs),

  // The one way to revoke a member whose lease is fresh. It is then kept from hearing of it, or from saying that it has.
  'admin lock'(strike) {
    const handicap = strike.run.chance.pick(['isolation', 'one-way cut', 'delay']);
    lockOut(strike, strike.victim, () => FAULTS[handicap](strike));
  },
  'admin lock unheard of'(strike) {
    const { run, exposed, atEnd } = strike;
    const victim = exposed.find((machine) => machine !== coordinatorOf(run)?.machine);
    const letOnlyHeartbeatsIn = () =>
      atEnd(run.sim.network.degrade({ maxBytes: 200 }, undefined, victim), 2 * run.leaseMs);
    if (victim) lockOut(strike, victim, letOnlyHeartbeatsIn);
  },
  // The victim's newest lease then rests on a grant that the coordinator never saw, and that its giver has forgotten.
  'admin lock amid a restart'(strike) {
    const { run, exposed, atEnd } = strike;
    const { sim, chance, leaseMs } = run;
    const [victim, grantor] = exposed.filter((machine) => machine !== coordinatorOf(run)?.machine);
    if (!grantor || run.scenario.sheltered.length > 0) return;
    lockOut(strike, victim, (coordinator) => {
      const awayMs = leaseMs * chance.between(0.3, 0.7);
      atEnd(sim.network.isolate(coordinator), awayMs);
      atEnd(() => {
        atEnd(sim.network.isolate(victim), leaseMs);
        takeDown(strike, grantor, chance.spread(1, 100));
      }, awayMs);
    });
  },

  crash: (strike) => takeDown(strike, strike.victim),
  bounce: (strike) => takeDown(strike, strike.victim, strike.run.chance.spread(1, 200)),
  'crash of several'(strike) {
    for (const machine of strike.exposed.slice(0, 2 + strike.run.chance.below(strike.exposed.length))) {
      takeDown(strike, machine, strike.run.chance.spread(1, 1 + strike.durationMs));
    }
  },
  exit({ run, victim, atEnd }) {
    victim.exit();
    atEnd(() => run.revive(victim));
  },
  leave({ run, victim }) {
    if (!victim.running || victim.process.isHeldUp) return;
    run.note(victim.name, 'leave()');
    void victim.node.leave();
    run.sim.timeline.touch();
  },
  pause: ({ victim, durationMs }) => victim.pause(durationMs),
  block: ({ victim, durationMs }) => victim.block(durationMs),
  sleep: ({ victim, durationMs }) => victim.suspend(durationMs),

  'slow disk'({ run, exposed, atEnd }) {
    if (!run.scenario.disks) return;
    for (const { name, disk } of exposed.slice(0, 1 + run.chance.below(exposed.length))) {
      const mostMs =
        run.leaseMs * (run.chance.happens(0.25) ? run.chance.between(1.5, 4) : run.chance.spread(0.02, 1.5));
      run.note(name, `syncs take up to ${mostMs.toFixed(0)} ms`);
      disk.syncMs = [mostMs / 4, mostMs];
      atEnd(() => (disk.syncMs = [0.5, 3]));
    }
  },
  'failing disk'({ run, victim, atEnd }) {
    if (!run.scenario.disks) return;
    run.note(victim.name, 'disk fails');
    victim.disk.failing = true;
    atEnd(() => (victim.disk.failing = false));
  },
  'lost disk'(strike) {
    // Always the same majority keeps its disks, or the cluster would be right to stop until an operator steps in.
    const { voters, sheltered, disks, deployment, hazard } = strike.run.scenario;
    const keepers = sheltered.length > 0 ? sheltered : voters.slice(-1 - Math.floor(voters.length / 2));
    const machines = strike.run.machines.filter(({ name }) => keepers.includes(name) && voters.includes(name));
    const victim = strike.exposed.find(({ name }) => voters.includes(name) && !keepers.includes(name));
    if (deployment !== 'fixed' || hazard !== 'none' || !disks || !victim || !knowEachOther(machines)) return;
    takeDown(strike, victim);
    strike.run.wipe(victim, false);
  },

  'clock rate': ({ run }) => run.chance.pick(run.machines).setClockRate(run.chance.pick(CLOCK_RATES)),
  'wall clock step'({ run }) {
    const { chance, scenario, leaseMs } = run;
    const machine = chance.pick(run.machines);
    const offsetMs = scenario.wallClocksAgree ? run.shortestLeaseMs / 4 - 1 : chance.spread(leaseMs, 86_400_000);
    machine.stepWallClock(chance.pick([-offsetMs, offsetMs]) - machine.clock.wallOffsetMs);
  },
};

/**
 * For seeds whose clocks do not hold. While they do, the lease keeps two coordinators apart and ranks have little to
 * do. Here one whose clock has all but stopped is cut off with a proposal, and returns as its successor takes over.
 */
export function stageDuel({ run, atEnd }: Strike): void {
  const { sim, chance, leaseMs } = run;
  const rival = coordinatorOf(run);
  if (!rival || rival.isHeldUp) return;
  const { machine } = rival;
  const others = othersThan(run, machine);
  machine.setClockRate(0.1);
  atEnd(() => machine.setClockRate(1), 3 * leaseMs);
  atEnd(sim.network.degrade({ delayMs: leaseMs * chance.between(0.02, 0.07) }, others, others), 3 * leaseMs);
  atEnd(sim.network.isolate(machine), leaseMs * chance.between(1, 1.6));
  propose(run, rival);
}

function propose(run: Run, coordinator: NodeProcess): void {
  const settings = { lockCallbackTimeoutMs: 1 + run.chance.below(1000) };
  void operate(run, coordinator, 'configure', (node) => node.admin.configure(node.name, settings));
}

/** Lets each of these machines reach only the one before it and the one after. Gives the function that ends that. */
export function chain({ sim }: Run, links: readonly SimulatedMachine[]): () => void {
  const ends = links.slice(0, -2).map((machine, at) => sim.network.split(machine, links.slice(at + 2)));
  return () => ends.forEach((end) => end());
}

export function coordinatorOf(run: Run): NodeProcess | undefined {
  return run.processes.find(({ engine, node, config }) =>
    config.arbiter ? node.status().coordinator === node.name : engine.cluster.coordinator.epoch !== undefined,
  );
}

export function hostIn(run: Run): NodeProcess | undefined {
  return run.processes.find(({ node }) => node.status().arbiter?.host === node.name);
}

/** Has an operator lock the victim out, and calls `onRevoke` just before the revoke is proposed. */
function lockOut({ run }: Strike, victim: SimulatedMachine, onRevoke: (coordinator: SimulatedMachine) => void): void {
  const coordinator = coordinatorOf(run);
  if (!coordinator || coordinator.isHeldUp) return;
  const { signals } = coordinator.engine.cluster.kernel;
  const watch = (draft: Draft): void => {
    if (!draft.get(MEMBERS, victim.name)?.revoked) return;
    signals.off('draft', watch);
    if (!run.calm) onRevoke(coordinator.machine);
  };
  signals.on('draft', watch);
  administer(run, coordinator, 'lock', victim);
  keepUnlocking(run, victim);
}

function administer(run: Run, process: NodeProcess, operation: 'lock' | 'unlock', { name }: SimulatedMachine): void {
  operate(run, process, `${operation} ${name}`, (node) => node.admin[operation](name, { timeoutMs: run.leaseMs / 2 }));
}

/** To the end of the seed, since a lock whose call has timed out may take effect at any time. */
function keepUnlocking(run: Run, machine: SimulatedMachine): void {
  run.sim.timeline.after(run.leaseMs, () => {
    const { running, process, node, name } = machine;
    const isLocked = running && node.status().reason?.includes(`admin.unlock('${name}')`);
    if (isLocked && !process.isHeldUp) administer(run, process, 'unlock', machine);
    keepUnlocking(run, machine);
  });
}

function takeDown({ run, atEnd }: Strike, machine: SimulatedMachine, durationMs?: number): void {
  machine.crash();
  atEnd(() => run.revive(machine), durationMs);
}

function degrade({ run, victim, atEnd }: Strike, conditions: Parameters<Run['sim']['network']['degrade']>[0]): void {
  const { network } = run.sim;
  if (run.scenario.sheltered.length === 0 && run.chance.happens(0.4)) return atEnd(network.degrade(conditions));
  const directions = run.chance.pick([['out'], ['in'], ['out', 'in']]);
  if (directions.includes('out')) atEnd(network.degrade(conditions, victim));
  if (directions.includes('in')) atEnd(network.degrade(conditions, undefined, victim));
}

function othersThan(run: Run, machine: SimulatedMachine): SimulatedMachine[] {
  return run.machines.filter((other) => other !== machine);
}

function someOthers(run: Run, machine: SimulatedMachine): SimulatedMachine[] {
  const others = run.chance.shuffled(othersThan(run, machine));
  return others.slice(0, 1 + run.chance.below(others.length));
}
