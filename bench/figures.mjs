/** The same clock in every process of the machine. */
export function nowMs() {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds * 1000 + nanoseconds / 1e6;
}

export function quantile(values, fraction) {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.min(sorted.length - 1, Math.floor(fraction * sorted.length))];
}

export const median = (values) => quantile(values, 0.5);

export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Each figure's median over the runs. */
export function medians(runs) {
  return Object.fromEntries(Object.keys(runs[0]).map((key) => [key, median(runs.map((run) => run[key]))]));
}

export async function repeat(runs, measure) {
  const results = [];
  while (results.length < runs) results.push(await measure());
  return medians(results);
}

export function show(value) {
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}
