import { expect, test } from 'vitest';
import { Simulator } from '../../src/testing/simulator.js';

/** Three bare sockets, of which a has two. */
function wires() {
  const sim = new Simulator();
  for (const name of 'abc') void sim.startNode({ name });
  const arrivals = [];
  const sockets = Object.entries({ a: '10.0.0.1', A: '10.1.0.1', b: '10.0.0.2', c: '10.0.0.3' }).map(([label, ip]) => ({
    label,
    machine: label.toLowerCase(),
    ip,
    endpoint: `${ip}:1`,
    receive: (from, bytes) => arrivals.push({ from, to: label, number: bytes[0] }),
  }));
  sim.network.bind(sockets);
  return {
    network: sim.network,
    /** The directed links that lose a datagram. */
    async broken() {
      const pairs = sockets.flatMap((from) =>
        sockets.filter((to) => to.machine !== from.machine).map((to) => [from, to]),
      );
      arrivals.length = 0;
      for (const [from, to] of pairs) sim.network.send(from, to.endpoint, Uint8Array.of(0));
      await sim.advance(10);
      return pairs
        .filter(([from, to]) => !arrivals.some((each) => each.from === from.endpoint && each.to === to.label))
        .map(([from, to]) => from.label + to.label)
        .join(' ');
    },
    /** The numbers that arrive of 200 that a sends b, a millisecond apart. */
    async stream() {
      for (let number = 0; number < 200; number++) {
        sim.network.send(sockets[0], sockets[2].endpoint, Uint8Array.of(number));
        await sim.advance(1);
      }
      await sim.advance(1000);
      return arrivals.splice(0).map(({ number }) => number);
    },
  };
}

test.each([
  ['a split leaves alone who is on no side', (network) => network.split('b', 'c'), 'bc cb'],
  ['isolation keeps a side together', (network) => network.isolate(['a', 'b']), 'ac Ac bc ca cA cb'],
  ['a cut works one way', (network) => network.cut('a', 'b'), 'ab Ab'],
  ['an address can fail alone', (network) => network.isolate('10.1.0.1'), 'Ab Ac bA cA'],
])('%s', async (_, fault, links) => {
  const { network, broken } = wires();
  const end = fault(network);
  expect(await broken()).toBe(links);
  end();
  expect(await broken()).toBe('');
});

test('faults add up, and end one by one or together', async () => {
  const { network, broken } = wires();
  const end = network.cut('b', 'c');
  network.split('b', 'c');
  end();
  expect(await broken()).toBe('bc cb');
  network.heal();
  expect(await broken()).toBe('');
});

test('a degraded link loses, doubles or reorders', async () => {
  const { network, stream } = wires();
  const under = async (conditions) => {
    network.heal();
    network.degrade(conditions, 'a', 'b');
    return stream();
  };
  const all = Array.from({ length: 200 }, (_, number) => number);
  expect(await under({ delayMs: 500 })).toEqual(all);
  expect((await under({ loss: 0.5 })).length / 200).toBeCloseTo(0.5, 0.6);
  expect((await under({ duplication: 1 })).length).toBe(400);
  expect([await under({ maxBytes: 0 }), await under({ maxBytes: 1 })]).toEqual([[], all]);
  const shuffled = await under({ delayMs: [0, 50] });
  expect(shuffled).not.toEqual(all);
  expect(shuffled.sort((one, other) => one - other)).toEqual(all);
});
