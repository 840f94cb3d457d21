import { MEMBERS, noticesOf, VIEW_CHANGE, VOTERS, writesTo, type Entry } from '../core/layers/port.js';
import { sessionOf } from '../node/base/session.js';
import type { NodeProcess } from './node-process.js';
import type { Trace } from './trace.js';

/** Writes the turning points of one process into the trace. */
export function narrate({ engine, node }: NodeProcess, trace: Trace, who: string): void {
  const { kernel, record, coordinator } = engine.cluster;
  const say = (text: string): void => trace.add(who, text);
  kernel.signals
    .on('joined', () => say('joined'))
    .on('left', (reason) => say(`left: ${reason}`))
    .on('epochStarted', () => say(`coordinates epoch ${String(coordinator.epoch)}`))
    .on('epochEnded', () => say('stops coordinating'))
    .on('snapshot', () => say(`has generation ${record.generation.toString(16)} at entry ${String(record.index)}`))
    .on('entry', (entry) => {
      if (coordinator.epoch === undefined) return;
      for (const change of changesIn(entry)) say(`entry ${String(entry.index)}: ${change}`);
    });
  sessionOf(node)
    ?.signals.on('warning', ({ code, message }) => say(`warning ${code}: ${message}`))
    .on('closed', (cause) => say(cause ? `closed: ${cause.code}` : 'closed'));
}

function* changesIn(entry: Entry): Generator<string> {
  for (const [name, row] of writesTo(entry, MEMBERS)) if (row?.revoked) yield `revoke ${name} (${row.revoked})`;
  for (const [, set] of writesTo(entry, VOTERS)) {
    const counted = set?.voters.filter(({ stateId }) => stateId !== 0).map(({ name }) => name) ?? [];
    yield `voters ${counted.join()}${set?.settleMs === 0 ? ', settled' : ''}`;
  }
  for (const { number, joined, left } of noticesOf(entry, VIEW_CHANGE)) {
    const changes = [...joined.map((name) => `+${name}`), ...left.map(({ member }) => `-${member.name}`)];
    yield `view ${String(number)} ${changes.join(' ')}`;
  }
}
