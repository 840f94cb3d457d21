// The results as Markdown, for the terminal and for the manual.
import { format, resolveConfig } from 'prettier';
import { show } from './figures.mjs';
import { DELAY_MS } from './network.mjs';
import { costs, figuresOf, kills, speeds, SYSTEMS } from './targets.mjs';

export function table(head, rows) {
  return rows.length === 0
    ? ''
    : [head, head.map(() => '-'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');
}

export const cells = (figures) => Object.values(figures).map((figure) => (Number.isNaN(figure) ? '' : show(figure)));

export async function formatted(parts) {
  return format(parts.join('\n\n'), { ...(await resolveConfig(import.meta.filename)), parser: 'markdown' });
}

const verdict = (target) => (target ? `${target.wanted}: ${target.met ? 'met' : '**missed**'}` : '');

function relaySentence({ udp, tcp }) {
  return (
    `A round trip through the relay took ${show(udp.medianMs)} ms over UDP and ${show(tcp.medianMs)} ms over TCP at the median,\n` +
    `and ${show(udp.p99Ms)} ms and ${show(tcp.p99Ms)} ms at the 99th percentile.`
  );
}

function floorSentence(floor) {
  const us = (key) => `${show(floor[key] * 1000)} µs`;
  return (
    `A cold acquire has a floor of ${us('totalMs')}: a UDP round trip (${us('udpMs')}), the faster round trip to a worker\n` +
    `(${us('postMessageMs')} by \`postMessage\`, ${us('atomicsMs')} by \`Atomics\`), and encrypting and decrypting two datagrams (${us('sealMs')} each).`
  );
}

function settingSentence({ machine, versions, clients }) {
  const software = Object.entries({ ...versions, ...clients }).map((pair) => pair.join(' '));
  return `Measured on ${machine}, with\n${software.join(', ')}.`;
}

/** The manual has only the figures. The targets are for those who work on the library. */
export function markdown(results, { withTargets = true } = {}) {
  const { rows } = results;
  const judged = (...some) => (withTargets ? some : []);
  const compared = (title, lines) =>
    table(
      [title, ...Object.values(SYSTEMS), ...judged('saclm reaches', 'target')],
      lines.map(({ work, unit, figures, target }) => [
        `${work} (${unit})`,
        ...cells(figures),
        ...judged(target?.reached ?? '', verdict(target)),
      ]),
    );
  const sentence = (key, say) => (figuresOf(rows, key) ? say(rows[key]) : '');
  return formatted([
    compared(`with ${DELAY_MS} ms each way`, speeds(rows, 'delayed')),
    sentence('relay', relaySentence),
    compared('on loopback', speeds(rows, 'loopback')),
    sentence('floor', floorSentence),
    compared('after SIGKILL', kills(rows)),
    table(
      ['cost', 'measured', ...judged('target')],
      costs(rows).map(({ what, measured, target }) => [what, measured, ...judged(verdict(target))]),
    ),
    ...Object.entries(rows).map(([key, { failure }]) =>
      failure ? `**${key} failed:** ${failure.split('\n')[0]}` : '',
    ),
    settingSentence(results),
  ]);
}
