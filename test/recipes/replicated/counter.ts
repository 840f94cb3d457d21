import { replicated } from '../../../src/index.js';

export const KEY = 'saclm/replicated/counter';

export const counterOn = (node, options = {}) =>
  replicated(node, 'counter', {
    initial: 0,
    apply: (state: number, by: number) => ({ state: state + by, result: state + by }),
    ...options,
  });

/** The results of adding one, so many times in a row. */
export async function countUp(counter, times) {
  const results: number[] = [];
  while (results.length < times) results.push(await counter.submit(1));
  return results;
}

export const upTo = (last) => Array.from({ length: last }, (_, at) => at + 1);
export const sorted = (lists) => lists.flat().sort((one, other) => one - other);
