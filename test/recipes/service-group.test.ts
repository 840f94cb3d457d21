import { expect, test } from 'vitest';
import { serviceGroup } from '../../src/index.js';
import { simulate } from '../../src/testing/index.js';

/** Joins, and logs each step as it begins and ends. Steps take a random time. */
function join(sim, log, node, name, { level = 0, start = (_change): unknown => undefined } = {}) {
  const step = (what, also?) => async (change?) => {
    log.push(`${name} ${what} begins`);
    await sim.machine(node).sleep(100 * sim.random());
    await also?.(change);
    log.push(`${name} ${what} ends`);
  };
  return serviceGroup(node, name, { level, stop: step('stop'), start: step('start', start), finish: step('finish') });
}

const allShow = (sim, groups, names) =>
  sim.until(() => groups.every(({ members }) => members?.toSorted().join('') === names));
const count = (log, line) => log.filter((each) => each === line).length;

function expectBefore(log, earlier, later) {
  expect(log).toContain(earlier);
  expect(log.lastIndexOf(earlier)).toBeLessThan(log.indexOf(later));
}

test('on a join, a leave and a crash, all stop, then all start, then all finish', () =>
  simulate({ satellites: ['s'] }, async (sim, { a, b, c, s }) => {
    const log = [];
    const expectOneChange = (stops, members) => {
      expectBefore(log, 'fs stop ends', 'fs start begins');
      expectBefore(log, 'fs start ends', 'fs finish begins');
      expect(['stop', 'start', 'finish'].map((step) => count(log, `fs ${step} ends`))).toEqual([
        stops,
        members,
        members,
      ]);
      log.length = 0;
    };
    const groups = [a, b, c].map((node) => join(sim, log, node, 'fs'));
    await allShow(sim, groups, 'abc');
    log.length = 0;

    const guest = join(sim, log, s, 'fs');
    await guest.ready();
    await allShow(sim, [...groups, guest], 'abcs');
    expectOneChange(4, 4);
    await guest.leave();
    await allShow(sim, groups, 'abc');
    expectOneChange(4, 3);
    sim.machine(a).crash();
    await allShow(sim, groups.slice(1), 'bc');
    expectOneChange(2, 2);
    await Promise.all(groups.slice(1).map((group) => group.leave()));
    expect(await b.store.list('saclm/')).toEqual([]);
  }));

test('a failure in the middle aborts the start, and begins again without a finish', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const log = [];
    const hang = ({ members, signal }) =>
      members.length === 3 && !signal.aborted && new Promise((done) => signal.addEventListener('abort', done));
    const groups = [a, b].map((node) => join(sim, log, node, 'fs', { start: hang }));
    await allShow(sim, groups, 'ab');
    log.length = 0;
    join(sim, [], c, 'fs');
    await sim.until(() => count(log, 'fs start begins') === 2);
    sim.machine(c).crash();
    await allShow(sim, groups, 'ab');
    expect(['stop', 'start', 'finish'].map((step) => count(log, `fs ${step} ends`))).toEqual([4, 4, 2]);
  }));

test('after a failure every layer stops before any starts, and the lower recovers first', () =>
  simulate({ satellites: ['s'] }, async (sim, { a, b, c, s }) => {
    const log = [];
    const groups = [a, b, c, s].map((node) => [
      join(sim, log, node, 'fence'),
      join(sim, log, node, 'fs', { level: 1 }),
    ]);
    await allShow(sim, groups.flat(), 'abcs');
    log.length = 0;
    sim.machine(s).crash();
    await allShow(sim, groups.slice(0, 3).flat(), 'abc');
    expectBefore(log, 'fs stop ends', 'fence start begins');
    expectBefore(log, 'fence finish ends', 'fs start begins');
  }));

test('a group is not disturbed by a node outside it', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const log = [];
    await allShow(sim, [join(sim, log, b, 'fs'), join(sim, log, c, 'fs')], 'bc');
    log.length = 0;
    sim.machine(a).crash();
    await sim.advance(5000);
    expect(log).toEqual([]);
  }));

test('a member that is cut off stops, and joins again by itself', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const log = [];
    const groups = [join(sim, [], a, 'fs'), join(sim, [], b, 'fs'), join(sim, log, c, 'fs')];
    await allShow(sim, groups, 'abc');
    const heal = sim.network.isolate(c);
    await allShow(sim, groups.slice(0, 2), 'ab');
    expect([log.at(-1), groups[2].members]).toEqual(['fs stop ends', undefined]);
    heal();
    await allShow(sim, groups, 'abc');
  }));

test('a member whose start throws sits out while the others go on', () =>
  simulate({}, async (sim, { a, b }) => {
    let isBroken = true;
    const sound = serviceGroup(a, 'fs', {});
    const shaky = serviceGroup(b, 'fs', { start: () => isBroken && JSON.parse('{') });
    await sim.advance(2000);
    await allShow(sim, [sound], 'a');
    expect(shaky.members).toBeUndefined();
    isBroken = false;
    await allShow(sim, [sound, shaky], 'ab');
  }));

test('nodes that disagree on the levels are warned, and do not wait for each other for ever', () =>
  simulate({}, async (sim, { a, b }) => {
    const codes = [];
    b.on('warning', ({ code }) => codes.push(code));
    const groups = [serviceGroup(a, 'x', { level: 0 }), serviceGroup(a, 'y', { level: 1 })];
    await groups[1].ready();
    groups.push(serviceGroup(b, 'x', { level: 1 }), serviceGroup(b, 'y', { level: 0 }));
    await allShow(sim, groups, 'ab');
    expect(codes).toEqual(['CONFIG_MISMATCH']);
  }));
