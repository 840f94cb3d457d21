import { describe, expect, test } from 'vitest';
import { fenceBacklog, FENCES } from '../../../src/core/services/admin/fences.js';
import { ADMIN_LIMITS } from '../../../src/core/base/limits.js';
import { MEMBERS } from '../../../src/core/layers/membership/members.js';
import { Tables } from '../../../src/core/layers/record/tables.js';
import { simulate } from '../../../src/testing/index.js';
import type { Simulator } from '../../../src/testing/simulator.js';
import { CHANGES_ONLY, ERROR, namesIn, open, outcomeOf, START } from '../../clm/tracker.js';

/** Every node in `hooked` has a hook, whose calls read like 'a fences c'. */
function withHooks(body, hook = async (_runner: string): Promise<unknown> => undefined, hooked = 'abcde') {
  const calls: string[] = [];
  const options = (runner) =>
    hooked.includes(runner)
      ? { fence: async ({ name }) => void (calls.push(`${runner} fences ${name}`), await hook(runner)) }
      : {};
  return simulate({ voters: [...'abcde'], options }, (sim, nodes) => {
    const pending = (node) => (sim as Simulator).machine(node).process.engine.cluster.record.tables.rows(FENCES).size;
    return body({ sim, calls, pending, ...nodes });
  });
}

async function failInStart({ a, b }) {
  const tracker = open(b, CHANGES_ONLY | START);
  const evicting = outcomeOf(a.admin.evict('c'));
  tracker.respond(await tracker.next(), ERROR);
  expect(await evicting).toBe('REPAIR_PENDING');
}

describe('who is fenced (§3.1.2, §5)', () => {
  test.each([
    ['crashes', 1, ({ sim }) => sim.machine('c').crash()],
    ['restarts at once', 1, ({ sim }) => sim.machine('c').restart()],
    ['stalls', 1, ({ sim }) => (sim.machine('c').block(), sim.sleep(35_000))],
    ['is removed by force', 1, failInStart],
    [
      'is removed by force, with disableReboot',
      1,
      async (nodes) => (await nodes.a.admin.configure('c', { disableReboot: true }), failInStart(nodes)),
    ],
    ['crashes while it is being locked', 1, ({ sim, a }) => (sim.machine('c').crash(), a.admin.lock('c'))],
    [
      'crashes, with disableReboot',
      0,
      async ({ sim, a }) => (await a.admin.configure('c', { disableReboot: true }), sim.machine('c').crash()),
    ],
    ['leaves', 0, ({ c }) => c.leave()],
    ['leaves with validation', 0, ({ c }) => c.leave({ validate: true })],
    ['exits', 0, ({ sim }) => sim.machine('c').exit()],
    ['is locked', 0, ({ a }) => a.admin.lock('c')],
  ])('a member that %s is fenced %i times', (_, times, act) =>
    withHooks(async (context) => {
      await act(context);
      await context.sim.sleep(5000);
      expect(context.calls).toEqual(Array(times).fill(expect.stringMatching(/^[abde] fences c$/)));
      expect(context.pending('a')).toBe(0);
    }),
  );
});

describe('running the hook', () => {
  test('a rejection is a warning and is tried again, while the view has moved on', () => {
    let failures = 3;
    const hook = async () => {
      if (failures-- > 0) throw new Error('The power switch is busy.');
    };
    return withHooks(
      async ({ sim, b, calls, pending }) => {
        const warnings = [];
        b.on('warning', ({ code }) => warnings.push([code, namesIn(b).length, pending(b)]));
        sim.machine('c').crash();
        await sim.sleep(6000);
        expect([warnings, calls, pending(b)]).toEqual([[['FENCE_FAILED', 4, 1]], Array(4).fill('b fences c'), 0]);
      },
      hook,
      'b',
    );
  });

  test('another member takes over from one that goes while its hook runs', () => {
    let hung;
    const hook = (runner) => ((hung ??= runner) === runner ? new Promise(() => {}) : Promise.resolve());
    return withHooks(
      async ({ sim, calls, pending }) => {
        sim.machine('c').crash();
        await sim.sleep(5000);
        expect([calls, pending('e')]).toEqual([[`${hung} fences c`], 1]);
        await sim.machine(hung).node.leave();
        await sim.sleep(5000);
        expect([calls.length, pending('e')]).toEqual([2, 0]);
      },
      hook,
      'ab',
    );
  });

  test('a fence that nobody can run waits, with a warning, for a member with a hook', () => {
    let hangs = true;
    return withHooks(
      async ({ sim, a, e, pending }) => {
        const warnings = [];
        e.on('warning', ({ code }) => warnings.push(code));
        sim.machine('c').crash();
        await sim.until(() => pending(e) === 1);
        await a.leave();
        await sim.sleep(3000);
        expect([warnings, pending(e)]).toEqual([['FENCE_PENDING'], 1]);
        hangs = false;
        await sim.machine(a).restart();
        await sim.until(() => pending(e) === 0);
      },
      () => (hangs ? new Promise(() => {}) : Promise.resolve()),
      'a',
    );
  });

  test('nothing waits for a hook that only the lost member had', () =>
    withHooks(
      async ({ sim, a, pending }) => {
        sim.machine('c').crash();
        await sim.until(() => namesIn(a).length === 4);
        expect(pending(a)).toBe(0);
      },
      undefined,
      'c',
    ));
});

test('too many pending fences keep nodes from joining, unless no member has a hook', () => {
  const barWith = (fences, hasFence) => {
    const rows = Array.from({ length: fences }, (_, at) => [FENCES.name, String(at), {}] as const);
    return fenceBacklog({ tables: new Tables([...rows, [MEMBERS.name, 'a', { hasFence }]]) } as never);
  };
  const limit = ADMIN_LIMITS.pendingFences;
  expect([barWith(limit - 1, true), barWith(limit, false)]).toEqual([undefined, undefined]);
  expect(barWith(limit, true)).toContain('fence hook');
});

describe('a process that has said that it is out needs no fence', () => {
  test.each([1, 2, 3])('when the whole cluster comes back from an outage (seed %i)', (seed) => {
    const calls = [];
    const fence = async ({ name }) => void calls.push(name);
    return simulate({ seed, satellites: ['s', 't'], options: { fence } }, async (sim, nodes) => {
      sim.network.split(...Object.values(nodes));
      sim.machine('t').crash();
      await sim.advance(15_000);
      sim.network.heal();
      await sim.advance(10_000);
      await nodes.a.locks.acquire('x');
      expect(calls).toEqual(['t']);
    });
  });

  test.each([
    ['recovered', true, async (sim, { a }) => (await sim.machine('b').restart(), a.admin.recover())],
    ['formed anew', false, (sim) => sim.machine('c').restart()],
  ])('a generation that is %s fences the other members of the last before any grant', (_, disks, renew) => {
    const calls = [];
    let finishFencing;
    const fencing = new Promise((resolve) => (finishFencing = resolve));
    const fence = ({ name }) => (calls.push(name), fencing);
    return simulate({ voters: [...'abcde'], satellites: ['s', 't'], disks, options: { fence } }, async (sim, nodes) => {
      const { a, t } = nodes;
      await a.admin.configure('e', { disableReboot: true });
      await sim.advance(1500);
      for (const name of 'cde') sim.machine(name).crash();
      await sim.advance(3000);
      await t.leave();
      await renew(sim, nodes);
      await sim.advance(12_000);
      expect(calls.sort()).toEqual(['c', 'd']);
      await expect(a.locks.acquire('x', { timeoutMs: 3000 })).rejects.toMatchObject({ code: 'TIMEOUT' });
      finishFencing();
      expect((await a.locks.acquire('x')).held).toBe(true);
    });
  });
});

test("when every voter has lost its state, a satellite's word on the old members has them fenced", () => {
  const calls = [];
  const fence = async ({ name }) => void calls.push(name);
  return simulate({ satellites: ['s', 't'], options: { fence } }, async (sim, { s, t }) => {
    await s.locks.acquire('x');
    sim.machine(s).pause();
    await Promise.all([...'abc'].map((name) => sim.machine(name).restart()));
    await t.locks.acquire('x');
    expect(calls.sort()).toEqual([...'abcs']);
  });
});
