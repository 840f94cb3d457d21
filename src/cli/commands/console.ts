import type { Command } from 'commander';
import { joinAddress } from '../../core/base/address.js';
import { isLoopback } from '../../node/options/address.js';
import { onFreePorts, visitorOptionsOf } from '../cluster/cluster-options.js';
import { JOIN_TIMEOUT_MS } from '../cluster/command-node.js';
import { ConsoleBackend } from '../console/backend.js';
import { serveConsole, type Listening } from '../console/server.js';
import { Observer } from '../cluster/observer.js';
import { ORDER_WAIT_MS, orderGroup } from '../cluster/resource-groups.js';
import { commaSeparated, wholeNumber } from '../io/flag-values.js';
import { untilStopped } from '../io/signals.js';
import { print, remark } from '../io/terminal.js';
import { examples } from './usage.js';

export function addConsole(program: Command): void {
  addListeningFlags(program.command('console'))
    .description('serve a live web page of the cluster, from which it can be administered')
    .addHelpText('after', examples('console --config cluster.json --port 7480'))
    .action(async (listening: Listening, command: Command) => {
      const options = visitorOptionsOf(command);
      // It waits for no answer: a cluster that is down is something to watch, too.
      const observer = await Observer.start(options);
      const stopping = new AbortController();
      const backend = new ConsoleBackend(observer, undefined, (order) =>
        orderGroup(onFreePorts(options, observer.settings.bind), order, JOIN_TIMEOUT_MS, {
          timeoutMs: ORDER_WAIT_MS,
          signal: stopping.signal,
        }),
      );
      await showConsole(observer, backend, listening).finally(() => {
        stopping.abort();
        return observer.node.leave();
      });
    });
}

export function addListeningFlags(command: Command): Command {
  return command
    .option('--host <address>', 'where the page listens', '127.0.0.1')
    .option('--port <port>', 'its TCP port; 0 takes a free one', wholeNumber, 0)
    .option('--allow-host <name,...>', "names by which it is reached, such as a proxy's", commaSeparated);
}

/** Until the process is asked to stop. */
export async function showConsole(observer: Observer, backend: ConsoleBackend, listening: Listening): Promise<void> {
  // To Node, an empty host means every address.
  if (listening.host === '') throw new Error('--host is empty. Give an address, or leave it out for 127.0.0.1.');
  const stopped = untilStopped();
  const server = await serveConsole(backend, listening);
  print(`The console is at ${server.url}`);
  print('Whoever has this address can administer the cluster. Ctrl-C stops it.');
  if (!isLoopback(joinAddress(listening.host, 0))) {
    remark('The page is plain HTTP, so the network can read its token. Prefer an SSH tunnel, or a proxy with TLS.');
  }
  await Promise.race([stopped, observer.failure()]).finally(() => server.close());
}
