import type * as Croner from 'croner';
import { JOB_LIMITS } from '../../core/base/limits.js';
import { invalid } from '../../node/base/arguments.js';
import { quote, shorten } from '../../node/base/quote.js';
import { checkOptions, checkWhole } from '../arguments.js';

/** The instants at which a schedule is due, in milliseconds since 1970. */
export interface Ticks {
  /** For people, and to tell two timetables apart. */
  readonly when: string;
  readonly timezone: string;
  /** The first that is later than `ms`, or Infinity. */
  after(ms: number): number;
}

export function ticksOf(when: unknown, timezone: unknown = 'UTC'): Ticks {
  checkZone(timezone);
  if (typeof when === 'string') return ticksOfPattern(when.trim().split(/\s+/).join(' '), timezone);
  if (typeof when !== 'object' || when === null || !('everyMs' in when)) {
    throw invalid("when must be a cron pattern such as '0 3 * * *', or an interval such as { everyMs: 60_000 }.");
  }
  checkOptions('An interval', when, ['everyMs']);
  checkWhole(`everyMs, which is ${shorten(String(when.everyMs))},`, when.everyMs, 1);
  const everyMs = when.everyMs as number;
  if (everyMs > JOB_LIMITS.longestIntervalMs)
    throw invalid(`everyMs, which is ${everyMs}, must be at most a hundred years.`);
  return { when: `every ${everyMs} ms`, timezone: 'UTC', after: (ms) => (Math.floor(ms / everyMs) + 1) * everyMs };
}

/** The last tick up to `untilMs`, given one that is no later. By halves, since years of ticks may lie between. */
export function latestTick(ticks: Ticks, tickMs: number, untilMs: number): number {
  let [latestMs, boundMs] = [tickMs, untilMs];
  while (ticks.after(latestMs) <= boundMs) {
    const middleMs = Math.floor((latestMs + boundMs) / 2);
    const nextMs = ticks.after(middleMs);
    if (nextMs <= boundMs) latestMs = nextMs;
    else boundMs = middleMs;
  }
  return latestMs;
}

function checkZone(timezone: unknown): asserts timezone is string {
  if (timezone === 'UTC') return; // Intl takes tens of milliseconds to start.
  const wrong = invalid(
    `The timezone ${quote(String(timezone))} is not known. Give an IANA name such as 'Europe/Paris'.`,
  );
  if (typeof timezone !== 'string') throw wrong;
  try {
    new Intl.DateTimeFormat('en-US', { timeZone: timezone });
  } catch {
    throw wrong;
  }
}

function ticksOfPattern(pattern: string, timezone: string): Ticks {
  const refuse = (why: string): Error => invalid(`The cron pattern ${quote(pattern)} is not valid: ${why}`);
  if (pattern.length > JOB_LIMITS.patternLength)
    throw refuse(`it has more than ${JOB_LIMITS.patternLength} characters.`);
  // The library would take a date for a single run.
  if (pattern.includes(':')) throw refuse("give five or six fields, such as '30 3 * * *' for half past three.");
  try {
    // The build turns this into a call that evaluates the bundled library, so that only those who schedule pay for it.
    // eslint-disable-next-line @typescript-eslint/no-require-imports
    const { Cron } = require('croner') as typeof Croner;
    const zone = timezone === 'UTC' ? { utcOffset: 0 } : { timezone };
    const cron = new Cron(pattern, { ...zone, mode: '5-or-6-parts', fixedTimeRule: 'no-wildcard', sloppyRanges: true });
    const after = remembering((ms) => cron.nextRun(new Date(ms))?.getTime() ?? Infinity);
    if (after(0) === Infinity) throw new Error('no day matches it.');
    return { when: pattern, timezone, after };
  } catch (error) {
    throw refuse(
      (error as Error).message
        .replace(/^\w+: /, '')
        .replace(pattern, shorten)
        .replace(/\S+/g, shorten),
    );
  }
}

/** A schedule that waits asks the same again and again. */
function remembering(after: Ticks['after']): Ticks['after'] {
  let [fromMs, nextMs] = [0, 0];
  return (ms) => {
    if (ms < fromMs || ms >= nextMs) [fromMs, nextMs] = [ms, after(ms)];
    return nextMs;
  };
}
