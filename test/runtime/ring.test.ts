import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RING_BYTES, RingReader, RingWriter } from '../../src/runtime/ring.js';

function ring() {
  const buffer = new SharedArrayBuffer(RING_BYTES);
  return { writer: new RingWriter(buffer), reader: new RingReader(buffer) };
}

const codeUnit = fc.integer({ min: 0, max: 0xffff }).map((unit) => String.fromCharCode(unit));
const leaf = fc.oneof(
  fc.integer(),
  fc.double(),
  fc.constantFrom(null, undefined, true, false, -0, 2 ** 28, -(2 ** 28) - 1, '\ufeff\0\ud800'),
  fc.uint8Array(),
  fc.string({ unit: codeUnit, maxLength: 256, size: 'max' }),
);

test('lists and objects of numbers, flags, bytes and any text come out as they went in, lap after lap', () => {
  const { writer, reader } = ring();
  const object = fc.dictionary(fc.constantFrom('type', 'key', '0', '', 'length'), leaf, { noNullPrototype: true });
  const property = fc.property(fc.array(fc.array(fc.oneof(leaf, object, fc.array(leaf)))), (values) => {
    for (const value of values) expect(writer.write(value)).toBe(true);
    expect(reader.readAll()).toStrictEqual(values);
  });
  const longest = Uint8Array.from({ length: 1024 }, (_, at) => 7 * at);
  fc.assert(property, { seed: 1, numRuns: 150, examples: [[[[longest, longest.subarray(3, 10)]]]] });
});

test('what it cannot carry is refused whole, and leaves no trace', () => {
  const { writer, reader } = ring();
  const endless: unknown[] = [];
  endless.push(endless);
  const circular = { inner: {} };
  circular.inner = circular;
  const objects = [new Map(), new Date(), new Error('no'), circular, JSON.parse('{ "__proto__": 1 }')];
  const memory = [new Uint8Array(1025), new Int32Array(1), new Uint8Array(new SharedArrayBuffer(1))];
  for (const odd of [...objects, ...memory, 1n, 'x'.repeat(257), endless, new Array(RING_BYTES).fill(0)]) {
    expect(writer.write(['before', odd])).toBe(false);
  }
  writer.write('after');
  expect(reader.readAll()).toEqual(['after']);
});

test('a full ring overwrites nothing, and has room again once it is read', () => {
  const { writer, reader } = ring();
  const valueAt = (at) => [at, at + 0.5, `name ${at}`];
  for (let lap = 0; lap < 2; lap++) {
    let count = 0;
    while (writer.write(valueAt(count))) count++;
    expect(count).toBeGreaterThan(1000);
    expect(reader.readAll()).toEqual(Array.from({ length: count }, (_, at) => valueAt(at)));
  }
});
