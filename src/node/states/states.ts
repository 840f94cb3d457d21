// `node.states`: the providers and observers of this node.
import { STATES_PORT, StateSet, type StatesCommand, type StatesEvent } from '../../core/services/states/port.js';
import { SERVICE_LIMITS, weightOf } from '../../core/base/limits.js';
import { checkListener, checkName } from '../base/arguments.js';
import { ClusterError } from '../base/errors.js';
import { quote } from '../base/quote.js';
import type { Session } from '../base/session.js';
import { decodeValue, encodeValue } from '../store/values.js';
import { Commands } from './commands.js';
import type { States, StateValue } from './types.js';

export type { States };

interface Observer {
  readonly listener: (values: StateValue[]) => unknown;
  /** The boots and revisions that it was last shown. */
  shown: string;
}

export function createStates(session: Session): States {
  const observers = new Map<string, Set<Observer>>();
  const changedNames = new Set<string>();
  const states = new StateSet((_key, { name }) => changedNames.add(name));
  let lastProvider = 0;
  let providedBytes = 0;
  let observedBytes = 0;

  const send = session.port<StatesCommand>(STATES_PORT, (event: StatesEvent) => {
    if ('type' in event) return commands.onMark();
    states.apply(event);
    for (const name of changedNames) show(name);
    changedNames.clear();
    command({ type: 'taken' });
  });

  const commands = new Commands(command);

  function command(body: StatesCommand): void {
    if (!session.closing) send(body);
  }

  function show(name: string): void {
    const current = observers.get(name);
    const present = [...states.named(name).values()].sort((one, other) =>
      one.node === other.node ? one.provider - other.provider : one.node < other.node ? -1 : 1,
    );
    const shown = present.map(({ boot, revision }) => `${boot} ${revision}`).join();
    for (const observer of [...(current ?? [])]) {
      if (session.closing || !current?.has(observer) || observer.shown === shown) continue;
      observer.shown = shown;
      session.guard(`An observer of the state ${quote(name)}`, () =>
        observer.listener(
          present.map(({ node, value, wallMs }) => ({ node, value: decodeValue(value), time: wallMs })),
        ),
      );
    }
  }

  return {
    provide(name, initial) {
      checkStateName(name);
      const provider = ++lastProvider;
      let weightBytes = 0;
      let withdrawn = false;
      const set = (content: unknown): void => {
        if (withdrawn) {
          throw new ClusterError(
            'INVALID_ARGUMENT',
            `This provider of ${quote(name)} was withdrawn. Call provide() again.`,
          );
        }
        const value = encodeValue(`The state ${quote(name)}`, content, SERVICE_LIMITS.stateValueBytes);
        const growthBytes = weightOf(name, value) - weightBytes;
        if (providedBytes + growthBytes > SERVICE_LIMITS.providedBytes) {
          const message = `A node provides at most ${SERVICE_LIMITS.providedBytes} bytes of states. Withdraw some.`;
          throw new ClusterError('LIMIT', message);
        }
        const isNew = weightBytes === 0;
        providedBytes += growthBytes;
        weightBytes += growthBytes;
        commands.add({ type: 'set', provider, name, value, wallMs: session.platform.wallMs() }, isNew);
      };
      if (session.closing) throw session.closedError();
      set(initial);
      return {
        set,
        withdraw() {
          if (withdrawn) return;
          withdrawn = true;
          providedBytes -= weightBytes;
          commands.add({ type: 'withdraw', provider });
        },
      };
    },

    observe(name, listener) {
      checkStateName(name);
      checkListener(listener);
      if (session.closing) throw session.closedError();
      const current = observers.get(name) ?? new Set();
      if (current.size === 0) {
        if (observedBytes + weightOf(name) > SERVICE_LIMITS.observedNameBytes) {
          throw new ClusterError(
            'LIMIT',
            `This node observes ${observers.size} names, and has no room for more. Stop some.`,
          );
        }
        observedBytes += weightOf(name);
        commands.add({ type: 'observe', name, observed: true }, true);
      }
      const observer = { listener, shown: '' };
      observers.set(name, current.add(observer));
      // The engine sends only what this thread does not have yet.
      if (states.named(name).size > 0) session.platform.nextTurn(() => show(name));
      return () => {
        if (!current.delete(observer) || current.size > 0) return;
        observers.delete(name);
        observedBytes -= weightOf(name);
        commands.add({ type: 'observe', name, observed: false });
      };
    },
  };
}

function checkStateName(name: unknown): void {
  checkName("A state's name", name, SERVICE_LIMITS.topicBytes);
}
