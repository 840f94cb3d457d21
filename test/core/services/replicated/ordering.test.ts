// The ordering protocol of "Backoff Protocols for Distributed Mutual Exclusion and Ordering", with voters that lie.
import { describe, expect, test } from 'vitest';
import { CHANNELS } from '../../../../src/core/layers/link/router.js';
import { VALUES } from '../../../../src/core/services/store/rows.js';
import { ClusterError } from '../../../../src/index.js';
import { sessionOf } from '../../../../src/node/base/session.js';
import { EnginePort } from '../../../../src/recipes/replicated/engine-port.js';
import { simulate } from '../../../../src/testing/index.js';
import { codeOf } from '../../../node/store/cluster.js';
import { counterOn, countUp, KEY } from '../../../recipes/replicated/counter.js';
import { runSeed } from '../../../simulation/campaign.js';
import { interceptMessages } from '../../../simulation/intercept.js';
import { isLinearizable } from '../../../simulation/linearizability.js';
import { editMessages, forgery, hearLies, LIES } from '../../../simulation/lying-voters.js';
import { drawScenario } from '../../../simulation/scenario.js';
import workload from '../../../simulation/workloads/replicated.js';
import { coordinatorFirst, countOf, engineOf, L } from '../../inside.js';

const SEVEN = [...'abcdefg'];
const CLUSTER = { voters: SEVEN, satellites: ['p', 'q'], copyBetweenThreads: false };
const maskedOn = (node, maskFaults = 1) => counterOn(node, { maskFaults });

/** Has the voters order a successor of an absent key, with no store behind them to settle a disagreement. */
async function order(node, key, byte) {
  const question = { key, base: 0, maskFaults: 1, proposal: Uint8Array.of(byte) };
  return (await EnginePort.of(sessionOf(node)).ask(question, new AbortController().signal)).value[0];
}

/** Drops the requests of one type at these voters. Gives the function that ends it. */
function dropAt(sim, voters, type) {
  const stops = voters.map((name) =>
    editMessages(engineOf(sim, name), (message) => (message.type === type ? undefined : message)),
  );
  return () => stops.forEach((stop) => stop());
}

describe('one voter of seven', () => {
  test.each(Object.keys(LIES))('%s, with another dead, and changes nothing', (lie) =>
    simulate({ ...CLUSTER, satellites: [] }, async (sim, { a, b, c }) => {
      sim.machine('f').crash();
      for (const node of [a, b, c]) hearLies(engineOf(sim, node), ['g'], LIES[lie]);
      sim.network.degrade({ delayMs: [0, 4] });

      for (const key of ['one', 'two', 'three']) {
        const [first, ...others] = await Promise.all([a, b, c].map((node, at) => order(node, key, at)));
        expect([0, 1, 2]).toContain(first);
        expect(others).toEqual([first, first]);
      }

      // With the turn taken, the callers race.
      await a.locks.space('saclm/replicated').acquire('counter');
      const history = [];
      let clock = 0;
      async function use(counter) {
        for (const by of [1, 0, 1]) {
          const calledAt = ++clock;
          const result = await (by ? counter.submit(by) : counter.read());
          const fits = (held) => held === String(result - by);
          history.push({ calledAt, returnedAt: ++clock, fits, leaves: { value: String(result) } });
        }
      }
      await Promise.all([a, b, c].map((node) => use(maskedOn(node))));
      expect(isLinearizable(history, '0')).toBe(true);
      expect(await maskedOn(b).read()).toBe(6);
      expect(countOf(sim, b, 'masked_phases_lost') + countOf(sim, c, 'masked_phases_lost')).toBeGreaterThan(0);
    }),
  );

  test('whose copy of the store is forged is not believed, even as the coordinator', () =>
    simulate(CLUSTER, async (sim, cluster) => {
      const [coordinator] = await coordinatorFirst(sim, cluster);
      await countUp(maskedOn(cluster.p), 2);
      const { tables } = engineOf(sim, coordinator).cluster.record;
      tables.apply([[VALUES.name, KEY, [tables.get(VALUES, KEY)[0], forgery(1000)]]]);
      expect(await maskedOn(cluster.q).submit(1)).toBe(3);
    }));

  test('that acknowledges a write as the coordinator, and drops it, loses no operation', () =>
    simulate(CLUSTER, async (sim, { p, q }) => {
      const counter = maskedOn(p);
      await counter.submit(1);
      p.store.set = async (key, value) => ({ key, value, version: 1 });
      expect(await counter.submit(1)).toBe(2);
      expect(await maskedOn(q).read()).toBe(2);
    }));

  test('that answers many times counts once', () =>
    simulate(CLUSTER, async (sim, { p }) => {
      interceptMessages(engineOf(sim, p), ({ from, channel, body, deliver }) => {
        if (channel !== CHANNELS.replicated || from.name !== 'g') return deliver();
        for (let time = 0; time < 7; time++) deliver({ ...body, saved: forgery(1000), key: KEY });
      });
      for (const name of 'abcdef') sim.network.degrade({ delayMs: 5 }, name, p);
      expect(await maskedOn(p).submit(1)).toBe(1);
    }));
});

test('two liars are masked among thirteen voters, and are believed among seven', async () => {
  async function readBesideTwoLiars(voters, maskFaults) {
    let state;
    await simulate({ voters, copyBetweenThreads: false }, async (sim, { c }) => {
      const saved = forgery(1000, maskFaults);
      hearLies(engineOf(sim, c), ['a', 'b'], (answer) => (answer.type === 'held' ? { ...answer, saved } : answer));
      for (const name of voters.slice(3)) sim.network.degrade({ delayMs: 5 }, name, c);
      state = await maskedOn(c, maskFaults).read();
    });
    return state;
  }
  expect(await readBesideTwoLiars([...'abcdefghijklm'], 2)).toBe(0);
  expect(await readBesideTwoLiars(SEVEN, 1)).toBe(1000);
});

describe('a caller that stops half way', () => {
  test('has its proposal finished by the next, though one voter of its quorum hides it and two are silent', () =>
    simulate(CLUSTER, async (sim, { p, q }) => {
      const stops = [dropAt(sim, SEVEN, 'commit'), dropAt(sim, ['f', 'g'], 'propose')];
      expect(await codeOf(maskedOn(p).submit(10, { timeoutMs: 100 }))).toBe('OUTCOME_UNKNOWN');
      for (const stop of stops.reverse()) stop();
      dropAt(sim, ['a', 'b'], 'get');
      hearLies(engineOf(sim, q), ['c'], LIES['hides the proposal that it accepted']);
      expect(await maskedOn(q).submit(1)).toBe(11);
    }));

  test('because the store is full is told that its operation may yet take effect, as it does', () =>
    simulate(CLUSTER, async (_sim, { p, q }) => {
      p.store.set = () => Promise.reject(new ClusterError('LIMIT', 'full'));
      await expect(maskedOn(p).submit(1)).rejects.toMatchObject({ code: 'OUTCOME_UNKNOWN', cause: { code: 'LIMIT' } });
      expect(await maskedOn(q).read()).toBe(1);
    }));

  test('learns that another has finished its proposal, and does not apply it again', () =>
    simulate(CLUSTER, async (sim, { p, q }) => {
      const stop = dropAt(sim, SEVEN, 'commit');
      const submitted = maskedOn(p).submit(10);
      await sim.advance(100);
      stop();
      expect(await maskedOn(q).submit(1)).toBe(11);
      for (const name of 'efg') await sim.machine(name).restart();
      expect(await submitted).toBe(10);
      expect(await maskedOn(q).read()).toBe(11);
    }));
});

test('a voter refuses a proposal below the rank that it has promised', () =>
  simulate(CLUSTER, async (sim, { p, q }) => {
    const late = [];
    const stop = interceptMessages(engineOf(sim, p), ({ channel, deliver }) =>
      channel === CHANNELS.replicated ? late.push(deliver) : deliver(),
    );
    const slow = order(p, 'key', 1);
    await sim.advance(10);
    expect(await order(q, 'key', 2)).toBe(2);
    stop();
    for (const deliver of late) deliver();
    expect(await slow).toBe(2);
  }));

describe('voters', () => {
  test('that are too few are counted in the error, and adding one is enough', () =>
    simulate({ voters: SEVEN.slice(0, 6), disks: true }, async (sim, { a }) => {
      const counter = maskedOn(a);
      await expect(counter.submit(1)).rejects.toMatchObject({
        code: 'INVALID_ARGUMENT',
        message: expect.stringContaining('takes more than 6 voters, so at least 7, and the cluster has 6'),
      });
      const { nodes, secret } = sim.machine(a).options;
      await sim.startNode({
        name: 'g',
        secret,
        nodes: { ...nodes, g: '10.0.0.7:7400' },
        joinOnly: true,
        dataDir: '/data',
      });
      await a.admin.addVoter('g', '10.0.0.7:7400');
      expect(await counter.submit(1)).toBe(1);
      await a.admin.removeVoter('g');
      expect(await codeOf(counter.read())).toBe('INVALID_ARGUMENT');
    }));

  test('that are a majority but no masking quorum hold calls up, until one is back', () =>
    simulate(CLUSTER, async (sim, { p }) => {
      const counter = maskedOn(p);
      await counter.submit(1);
      for (const name of 'efg') sim.machine(name).crash();
      await expect(counter.submit(1, { timeoutMs: 3 * L })).rejects.toMatchObject({
        code: 'TIMEOUT',
        message: expect.stringContaining('needs 5 of the 7 voters'),
      });
      await sim.machine('e').restart();
      expect(await counter.submit(1)).toBe(2);
    }));

  test('that all crash at once keep it on their disks, also if one has lost its own', () =>
    simulate({ ...CLUSTER, disks: true }, async (sim, { a }) => {
      await countUp(maskedOn(a), 2);
      for (const name of SEVEN) sim.machine(name).crash();
      sim.machine(a).disk.wipe();
      const [again] = await Promise.all(SEVEN.map((name) => sim.machine(name).restart()));
      expect(await maskedOn(again).submit(1)).toBe(3);
    }));

  test('that all restart without disks keep the object, and forgetting a commit does no harm', () =>
    simulate(CLUSTER, async (sim, { p, q }) => {
      await maskedOn(p).submit(10);
      const set = p.store.set;
      let resume;
      p.store.set = (...args) => new Promise((resolve) => (resume = resolve)).then(() => set(...args));
      const first = maskedOn(p).submit(1);
      await sim.until(() => resume);
      p.store.set = set;
      for (const name of SEVEN) await (await sim.machine(name).restart()).ready();
      const second = await maskedOn(q).submit(1);
      resume();
      expect([second, await first]).toEqual([11, 12]);
    }));
});

test('nodes that differ in maskFaults do not share an object', () =>
  simulate(CLUSTER, async (_sim, { a, p, q }) => {
    await maskedOn(p).submit(1);
    expect(await codeOf(counterOn(q).submit(1))).toBe('CONFIG_MISMATCH');
    await a.store.delete(KEY);
    expect(await counterOn(q).submit(5)).toBe(5);
    expect(await codeOf(maskedOn(p).read())).toBe('CONFIG_MISMATCH');
  }));

test("the campaign's first seed with seven voters masks its liar through random faults", async () => {
  let seed = 1;
  while (drawScenario(seed, { workload }).voters.length < 7) seed++;
  const outcome = await runSeed(seed, { workload });
  if (outcome.failure) expect.fail(outcome.report());
  expect(outcome.counts.get('masked_commits')).toBeGreaterThan(0);
});
