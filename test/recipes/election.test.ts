import { expect, test } from 'vitest';
import { elect } from '../../src/index.js';
import { simulate } from '../../src/testing/index.js';

const untilAborted = (signal) => new Promise((done) => signal.addEventListener('abort', done));

function stand(nodes, work = ({ signal }) => untilAborted(signal)) {
  const terms = [];
  const elections = nodes.map((node) =>
    elect(node, 'scheduler', (term) => (terms.push({ node, ...term }), work(term))),
  );
  return { terms, elections };
}

test('one node leads, all learn which, and a successor follows its crash with a greater token', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const { terms, elections } = stand([a, b, c]);
    await sim.until(() => elections.every(({ leader }) => leader === terms[0]?.node.name && leader));
    const survivors = elections.filter(({ isLeader }) => !isLeader);
    expect(survivors).toHaveLength(2);
    sim.machine(terms[0].node).crash();
    await sim.until(() => terms.length === 2 && survivors.every(({ leader }) => leader === terms[1].node.name));
    expect(terms[1].token).toBeGreaterThan(terms[0].token);
  }));

test('a leader that is cut off ends its term first, and stands again once it is back', () =>
  simulate({}, async (sim, { a, b }) => {
    const first = stand([a]);
    await sim.until(() => first.terms.length === 1);
    const second = stand([b]);
    const heal = sim.network.isolate(a);
    await sim.until(() => second.terms.length === 1);
    expect(first.terms[0].signal.aborted).toBe(true);
    expect(first.elections[0]).toMatchObject({ isLeader: false, leader: undefined });
    heal();
    await sim.until(() => first.elections[0].leader === 'b');
    await second.elections[0].resign();
    await sim.until(() => first.terms.length === 2);
  }));

test('a resignation hands over only when the work has wound down', () =>
  simulate({}, async (sim, { a, b }) => {
    const first = stand([a], ({ signal }) => untilAborted(signal).then(() => sim.sleep(5000)));
    await sim.until(() => first.terms.length === 1);
    const second = stand([b]);
    const changes = [];
    second.elections[0].on('change', (leader) => leader && changes.push(leader));
    const resigned = first.elections[0].resign();
    await sim.advance(4900);
    expect(second.terms).toHaveLength(0);
    await resigned;
    await sim.advance(100);
    expect(changes).toEqual(['a', 'b']);
    expect(first.terms).toHaveLength(1);
  }));

test('work that returns lets the others have a turn', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const { terms } = stand([a, b, c], () => sim.sleep(50));
    await sim.until(() => terms.length === 6);
    expect(terms.map(({ node }) => node.name).sort()).toEqual(['a', 'a', 'b', 'b', 'c', 'c']);
  }));

test('work that throws is a warning, and is tried again ever more slowly', () =>
  simulate({}, async (sim, { a }) => {
    const warnings = [];
    a.on('warning', ({ message }) => warnings.push(message));
    const { terms } = stand([a], () => Promise.reject(new Error('no database')));
    await sim.advance(2000);
    expect(warnings).toEqual(["The work of 'scheduler' failed: no database"]);
    expect(terms).toHaveLength(5);
  }));

test('a listener that throws keeps no other from hearing', () =>
  simulate({}, async (sim, { a }) => {
    const [election] = stand([a]).elections;
    const heard = [];
    election.on('change', () => Promise.reject(new Error('oops')));
    election.on('change', () => JSON.parse('{'));
    election.once('change', (leader) => heard.push(`once ${leader}`));
    election.on('change', (leader) => heard.push(leader));
    await sim.until(() => election.isLeader);
    await election.resign();
    expect(heard).toEqual(['once a', 'a', undefined]);
  }));

test('a node that leaves ends its term quietly', () =>
  simulate({}, async (sim, { a }) => {
    const warnings = [];
    a.on('warning', (warning) => warnings.push(warning));
    const { terms, elections } = stand([a], ({ signal }) => a.clock.sleep(60_000, { signal }));
    await sim.until(() => terms.length === 1);
    await a.leave();
    await elections[0].resign();
    expect(terms[0].signal.aborted).toBe(true);
    expect(warnings).toEqual([]);
    expect(() => stand([a])).toThrow(expect.objectContaining({ code: 'CLOSED' }));
  }));
