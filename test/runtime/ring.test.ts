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
  fc.string({ unit: codeUnit, maxLength: 256, size: 'max' }),
);

test('lists of numbers, flags and any text come out as they went in, lap after lap', () => {
  const { writer, reader } = ring();
  const property = fc.property(fc.array(fc.array(fc.oneof(leaf, fc.array(leaf)))), (values) => {
    for (const value of values) expect(writer.write(value)).toBe(true);
    expect(reader.readAll()).toStrictEqual(values);
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});

test('what it cannot carry is refused whole, and leaves no trace', () => {
  const { writer, reader } = ring();
  const endless: unknown[] = [];
  endless.push(endless);
  for (const odd of [{}, 1n, new Uint8Array(1), 'x'.repeat(257), endless, new Array(RING_BYTES).fill(0)]) {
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
