// How a recipe's work is wound down: in the START step of its node's departure, and in `drain()`.
import { watchDepartures } from '../clm/departures.js';
import type { ClusterNode } from '../node/cluster-node.js';
import type { Grace, WindDown } from '../node/base/wind-down.js';
import { isClosed, sessionIn } from './arguments.js';
import { perNode, within } from './background.js';

/** The node takes part in the steps only once a recipe runs on it. */
export const windDownOf = perNode((node): WindDown => {
  const { windDown, signals, incarnation } = sessionIn(node);
  // A watch for each incarnation, since `admin.remove` ends the handles of a node that may later be added again.
  const watch = (): void => {
    const handlers = { start: (grace: Grace) => windDown.depart(grace), aborted: () => windDown.resume() };
    const stopWatching = watchDepartures(node, handlers, { local: true });
    signals.once('left', () => {
      stopWatching();
      windDown.resume();
    });
  };
  signals.on('joined', watch);
  if (incarnation) watch();
  return windDown;
});

/** Runs `task` as work that the node waits for before it goes. Its signal aborts with `parent`, and when a wind-down begins. */
export async function serve<T>(
  node: ClusterNode,
  name: string,
  parent: AbortSignal,
  task: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const windDown = windDownOf(node);
  const serving = within(parent, windDown.signal);
  try {
    return await windDown.run(name, 'recipe', () => task(serving.signal));
  } finally {
    serving.abort(null);
  }
}

/** Serves with `task`, which lasts until its signal aborts, and again after each wind-down, until `lifetime` aborts. */
export async function keepServing(
  node: ClusterNode,
  name: string,
  lifetime: AbortSignal,
  task: (signal: AbortSignal) => Promise<void>,
): Promise<void> {
  while (!lifetime.aborted && !isClosed(node)) {
    const windDown = windDownOf(node);
    if (windDown.grace) await windDown.resumed(lifetime);
    else await serve(node, name, lifetime, task);
  }
}
