// The steps without C habits. All that it does goes through the saClm* functions.
import type { ClusterNode } from '../node/cluster-node.js';
import type { Session } from '../node/base/session.js';
import { isObject } from '../node/base/is-object.js';
import {
  SA_CLM_CALLBACK_RESPONSE_ERROR,
  SA_CLM_CALLBACK_RESPONSE_OK,
  SA_CLM_CALLBACK_RESPONSE_REJECTED,
  SA_CLM_CHANGE_COMPLETED,
  SA_CLM_CHANGE_START,
  SA_CLM_CHANGE_VALIDATE,
  SA_CLM_NODE_JOINED,
  SA_CLM_NODE_RECONFIGURED,
  SA_CLM_NODE_SHUTDOWN,
  SA_DISPATCH_BLOCKING,
  SA_TIME_ONE_MILLISECOND,
  SA_TRACK_CHANGES_ONLY,
  SA_TRACK_LOCAL,
  SA_TRACK_START_STEP,
  SA_TRACK_VALIDATE_STEP,
  type SaClmResponseT,
} from '../node/standard/constants.js';
import { invalid } from '../node/standard/error.js';
import { localNodeOf, saClmDispatch, saClmFinalize, saClmInitialize_4 } from './life-cycle.js';
import { nameInDn } from '../node/standard/names.js';
import type { TrackArguments } from './reports.js';
import { saClmClusterTrack_4, saClmResponse_4 } from './track.js';
import type { SaClmHandleT } from '../node/standard/types.js';
import { shorten } from '../node/base/quote.js';

/** A member that is asked to go, or about to. @public */
export interface Departure {
  readonly name: string;
  /** Whether it is the node that was given to `watchDepartures`. */
  readonly local: boolean;
  /** Whether the cause is `admin.shutdown`, which lets work under way finish. */
  readonly shutdown: boolean;
  /** How long a lock waits for `start`, from when the step began. Nothing else has a limit. */
  readonly timeoutMs: number | undefined;
  /** Aborts once the step is over, so that a handler still at work can give up. */
  readonly signal: AbortSignal;
}

/** Each is optional. What one throws becomes a `warning`. @public */
export interface DepartureHandlers {
  /** May it go? Asked for `admin.evict` and `leave({ validate: true })`. Anything but true refuses, as does a throw. */
  validate?: (departure: Departure) => boolean | Promise<boolean>;
  /** It will go: move work away from it. The cluster waits for this. A throw forces the removal, and fences the node. */
  start?: (departure: Departure) => unknown;
  /** A departure that `validate` or `start` was told of is off: undo what they did. */
  aborted?: (name: string) => unknown;
  /** A member has gone, with or without steps. */
  completed?: (name: string) => unknown;
}

/** Narrows what `watchDepartures` watches. @public */
export interface DepartureOptions {
  /** Watch only the departures of this node itself. */
  local?: boolean;
}

const HANDLERS = ['validate', 'start', 'aborted', 'completed'];

/**
 * Takes part in the steps of every departure, and responds when a handler settles.
 *
 * @returns The function that stops it. A response still owed then counts as agreement.
 * @public
 */
export function watchDepartures(
  node: ClusterNode,
  handlers: DepartureHandlers,
  options?: DepartureOptions,
): () => void {
  const { session } = localNodeOf(node);
  checkHandlers(handlers);
  if (!isObject(options ?? {}) || typeof (options?.local ?? false) !== 'boolean') {
    throw invalid('The options must be an object such as { local: true }.');
  }
  const watch = new DepartureWatch(node, session, handlers, options?.local ?? false);
  return () => watch.stop();
}

class DepartureWatch {
  readonly #handle: SaClmHandleT;
  /** By name: the step in which a handler was called last, for each departure under way. */
  readonly #steps = new Map<string, AbortController>();
  #stopped = false;
  #isOut = false;

  constructor(
    private readonly node: ClusterNode,
    private readonly session: Session,
    private readonly handlers: DepartureHandlers,
    local: boolean,
  ) {
    const saClmClusterTrackCallback = (...args: TrackArguments): void => this.#onStep(...args);
    const version = { releaseCode: 'B', majorVersion: 4, minorVersion: 1 };
    this.#handle = saClmInitialize_4({ saClmClusterTrackCallback }, version, node);
    const steps = (handlers.validate ? SA_TRACK_VALIDATE_STEP : 0) | (handlers.start ? SA_TRACK_START_STEP : 0);
    saClmClusterTrack_4(this.#handle, SA_TRACK_CHANGES_ONLY | steps | (local ? SA_TRACK_LOCAL : 0));
    session.guard('watchDepartures', () => saClmDispatch(this.#handle, SA_DISPATCH_BLOCKING));
  }

  stop(): void {
    if (this.#stopped) return;
    this.#stopped = true;
    saClmFinalize(this.#handle);
    this.#endAllSteps();
  }

  #onStep(...[buffer, , invocation, , , step, timeSupervision]: TrackArguments): void {
    if (buffer.notification.length === 0) return;
    // Once this node is out, every callback that was still queued says so, and no more than that.
    const wasOut = this.#isOut;
    this.#isOut = buffer.viewNumber === 0n;
    if (this.#isOut) {
      if (wasOut) return;
      this.#endAllSteps(); // A node that is out hears no more of them.
      this.session.guard('The completed handler', () => this.handlers.completed?.(this.node.name));
      return;
    }
    for (const { clusterNode, clusterChange } of buffer.notification) {
      if (this.#stopped || clusterChange === SA_CLM_NODE_JOINED || clusterChange === SA_CLM_NODE_RECONFIGURED) continue;
      const name = nameInDn(this.session.config.cluster, clusterNode.nodeName) ?? clusterNode.nodeName;
      const local = name === this.node.name;
      const earlier = this.#steps.get(name);
      this.#steps.delete(name);
      earlier?.abort();
      if (step === SA_CLM_CHANGE_VALIDATE || step === SA_CLM_CHANGE_START) {
        const controller = new AbortController();
        const timeoutMs = timeSupervision > 0n ? Number(timeSupervision) / Number(SA_TIME_ONE_MILLISECOND) : undefined;
        const shutdown = clusterChange === SA_CLM_NODE_SHUTDOWN;
        const departure = { name, local, shutdown, timeoutMs, signal: controller.signal };
        this.#steps.set(name, controller);
        const handler = step === SA_CLM_CHANGE_VALIDATE ? 'validate' : 'start';
        this.session.guard(`The ${handler} handler`, () => this.#answer(handler, departure, invocation));
      } else if (step === SA_CLM_CHANGE_COMPLETED && !clusterNode.member) {
        this.session.guard('The completed handler', () => this.handlers.completed?.(name));
      } else if (earlier) {
        this.session.guard('The aborted handler', () => this.handlers.aborted?.(name));
      }
    }
  }

  async #answer(handler: 'validate' | 'start', departure: Departure, invocation: bigint): Promise<void> {
    let response: SaClmResponseT = SA_CLM_CALLBACK_RESPONSE_ERROR;
    try {
      const result = await this.handlers[handler]?.(departure);
      response =
        handler === 'start' || result === true ? SA_CLM_CALLBACK_RESPONSE_OK : SA_CLM_CALLBACK_RESPONSE_REJECTED;
    } catch (error) {
      if (!departure.signal.aborted) throw error;
    } finally {
      if (!this.#stopped && this.node.isMember) saClmResponse_4(this.#handle, invocation, response);
    }
  }

  #endAllSteps(): void {
    for (const step of this.#steps.values()) step.abort();
    this.#steps.clear();
  }
}

function checkHandlers(handlers: unknown): void {
  if (!isObject(handlers)) throw invalid('handlers must be an object such as { validate, start }.');
  for (const name of HANDLERS) {
    if (handlers[name] !== undefined && typeof handlers[name] !== 'function')
      throw invalid(`${name} must be a function.`);
  }
  // A misspelt `validate` would agree to everything.
  const stray = Object.keys(handlers).find((name) => !HANDLERS.includes(name) && typeof handlers[name] === 'function');
  if (stray !== undefined) throw invalid(`There is no handler named ${shorten(stray)}. Use ${HANDLERS.join(', ')}.`);
}
