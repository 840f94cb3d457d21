import type { Command } from 'commander';
import type { Logger } from '../../node/base/types.js';
import { pairOf } from '../../node/options/text.js';
import { defined, nodeOptionsOf } from '../cluster/cluster-options.js';
import { startCommandNode } from '../cluster/command-node.js';
import { repeated, wholeNumber } from '../io/flag-values.js';
import { untilStopped } from '../io/signals.js';
import { inCommandWords, print, toJson } from '../io/terminal.js';
import { examples } from './usage.js';

interface Flags {
  readonly name?: string;
  readonly dataDir?: string;
  readonly expect?: number;
  readonly satellite?: true;
  readonly joinOnly?: true;
  readonly lockMasters?: number;
  readonly meta?: string[];
  readonly json?: true;
}

export function addAgent(program: Command): void {
  program
    .command('agent')
    .description('run a node with no application, such as the third voter of a pair')
    .option('--name <name>', 'its name among the nodes')
    .option('--data-dir <directory>', 'where it keeps its state; give one if the other voters have one')
    .option('--expect <count>', 'with --seeds: how many nodes found a new cluster', wholeNumber)
    .option('--satellite', 'join without a vote')
    .option('--join-only', 'never help to found a cluster')
    .option('--lock-masters <count>', 'how many voters share the lock table of a new cluster', wholeNumber)
    .option('--meta <key=value>', 'a label that all members see; repeatable', repeated)
    .option('--json', 'log one JSON object a line')
    .addHelpText('after', examples('agent --name c --config cluster.json --secret-file /etc/saclm/secret'))
    .action(
      async ({ name, dataDir, expect, satellite, joinOnly, lockMasters, meta, json }: Flags, command: Command) => {
        const labels = meta && Object.fromEntries(meta.map((label) => pairOf(label, '--meta', 'zone=east')));
        const logger = loggerOf(json ?? false);
        const stopped = untilStopped();
        const options = {
          ...nodeOptionsOf(command),
          ...defined({ name, dataDir, expect, satellite, joinOnly, lockMasters, meta: labels }),
        };
        const node = await startCommandNode('agent', { ...options, logger });
        logger.info({ node: node.name, address: node.address }, 'started');
        void stopped.then(() => node.leave());
        await new Promise<void>((resolve, reject) =>
          node.once('close', (cause) => (cause ? reject(cause) : resolve())),
        );
      },
    );
}

function loggerOf(json: boolean): Logger {
  const at = (level: string) => (fields: object, message: string) => {
    const time = new Date().toISOString();
    const details = Object.entries(fields).filter(([key]) => key !== 'cluster' && key !== 'node');
    const words = details.map(([key, value]) => `${key}=${toJson(value)}`);
    print(
      json ? toJson({ time, level, ...fields, message }) : [time, level, inCommandWords(message), ...words].join(' '),
    );
  };
  let lastReason: unknown;
  // Of the chatter, an operator needs only why the node is not in.
  const debug = ({ reason }: { reason?: unknown }, message: string): void => {
    if (message !== 'status changed' || reason === lastReason) return;
    lastReason = reason;
    if (typeof reason === 'string') at('info')({}, reason);
  };
  return { debug, info: at('info'), warn: at('warn'), error: at('error') };
}
