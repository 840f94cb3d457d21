import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { expect, test } from 'vitest';
import { simulate } from '../../src/testing/index.js';
import { allSee, collect, L } from '../core/inside.js';

const NONE = { voters: [], ready: false };

test('events come in order: joined, the views that hold the node, left, and close last', () =>
  simulate({}, async (sim, { a, c }) => {
    await c.leave();
    const node = await sim.machine(c).restart();
    const events = [];
    for (const name of ['joined', 'view', 'left', 'close'])
      node.on(name, (...args) => events.push([name, args.length]));
    await node.ready();
    await a.leave();
    await sim.until(() => node.view.members.length === 2);
    await Promise.all([node.leave(), node.leave(), node[Symbol.asyncDispose]()]);
    expect(events).toEqual([
      ['joined', 0],
      ['view', 2],
      ['view', 2],
      ['left', 1],
      ['close', 0],
    ]);
    expect([node.isMember, node.view, node.status().state]).toEqual([false, undefined, 'closed']);
    await expect(node.ready()).rejects.toMatchObject({ code: 'CLOSED' });
  }));

test('a listener that throws or rejects is a warning, and the other listeners still run', () =>
  simulate({}, async (sim, { a, b, c }) => {
    const warnings = collect(a, 'warning');
    const seen = [];
    a.on('view', () => {
      throw new Error('a slip');
    });
    a.on('view', () => Promise.reject(new Error('another')));
    a.on('warning', () => {
      throw new Error('and one more');
    });
    a.once(
      'view',
      function () {
        seen.push(this);
      },
      'a context',
    );
    await c.leave();
    await b.leave();
    expect(seen).toEqual(['a context']);
    expect(warnings[0]).toMatchObject({ code: 'CALLBACK_FAILED', message: expect.stringContaining('a slip') });
  }));

test('a view is frozen, oldest first, and shows meta, also under odd keys', () =>
  simulate(
    { options: (name) => ({ meta: JSON.parse(`{"zone":"${name}","__proto__":"x"}`) }) },
    async (sim, { a, b }) => {
      await a.leave();
      await (await sim.machine(a).restart()).ready();
      const { members } = b.view;
      expect(members.at(-1).name).toBe('a');
      expect(Object.entries(members.at(-1).meta)).toEqual([
        ['zone', 'a'],
        ['__proto__', 'x'],
      ]);
      expect([b.view, members, members[0], members[0].meta].map(Object.isFrozen)).toEqual([true, true, true, true]);
      expect(JSON.parse(JSON.stringify(b.status()))).toStrictEqual(b.status());
    },
  ));

test.each([[null], [5], [{ timeoutMs: -1 }], [{ timeoutMs: '5' }], [{ timeoutMs: NaN }], [{ signal: {} }]])(
  'the wait options %j are INVALID_ARGUMENT',
  (options) =>
    simulate(NONE, async (sim) => {
      const node = await sim.startNode();
      await expect(node.ready(options)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
    }),
);

test("a sleep on the node's clock ends in time, with its signal, or with the node", () =>
  simulate(NONE, async (sim) => {
    const node = await sim.startNode();
    const startMs = node.clock.nowMs();
    await node.clock.sleep(250);
    expect(node.clock.nowMs() - startMs).toBeCloseTo(250, -1);
    await expect(node.clock.sleep(250, { signal: AbortSignal.abort('enough') })).rejects.toBe('enough');
    const outcome = node.clock.sleep(Infinity).catch(({ code }) => code);
    await node.leave();
    expect(await outcome).toBe('CLOSED');
  }));

test('the logger, the diagnostics channel and the metrics tell of a view change', async () => {
  const [lines, published] = [[], []];
  const logger = Object.fromEntries(
    ['debug', 'info', 'warn', 'error'].map((level) => [
      level,
      (fields, message) => lines.push({ level, message, ...fields }),
    ]),
  );
  const onView = (message) => published.push(message);
  subscribe('saclm:view', onView);
  await simulate({ options: { logger } }, async (sim, { a, b, c }) => {
    sim.machine(c).crash();
    await allSee(sim, [a, b]);
    const change = { node: 'a', number: a.view.number, left: [{ name: 'c', reason: 'failed' }] };
    expect(lines).toContainEqual(expect.objectContaining({ level: 'info', message: 'view changed', ...change }));
    expect(published).toContainEqual(expect.objectContaining(change));
    await sim.advance(L);
    expect(a.metrics()).toMatchObject({ saclm_member: 1, saclm_members: 2, saclm_view_number: a.view.number });
    expect(a.metrics().saclm_datagrams_sent_total).toBeGreaterThan(20);
    for (const name of Object.keys(a.metrics())) expect(name).toMatch(/^saclm_[a-z0-9_]+$/);
  });
  unsubscribe('saclm:view', onView);
});

test('a bad secret or address is refused, and changes nothing', () =>
  simulate({}, async (sim, { a }) => {
    await expect(a.setSecret('short')).rejects.toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: /at least 16 bytes/,
    });
    await expect(a.setAdvertise('0.0.0.0:1')).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
    await sim.advance(2 * L);
    expect([a.isMember, a.address]).toEqual([true, '10.0.0.1:7400']);
  }));
