import { invalid } from '../base/arguments.js';
import { sessionOf, type Session } from '../base/session.js';
import { Broker } from './broker.js';
import { Queries } from './queries.js';
import { Snapshots } from './snapshots.js';

/** What the locks, semaphores and Web Locks of one node share. */
export interface LockService {
  readonly broker: Broker;
  readonly queries: Queries;
  readonly snapshots: Snapshots;
}

// Registered, like the session's own, so that both builds of the package find it.
const SERVICE = Symbol.for('saclm.locks');

export function installLockService(session: Session): LockService {
  const queries = new Queries(session);
  const broker = new Broker(session, queries);
  const service = { broker, queries, snapshots: new Snapshots(broker, queries) };
  Object.defineProperty(session, SERVICE, { value: service });
  return service;
}

export function lockServiceOf(node: unknown, caller: string): LockService {
  const service = (sessionOf(node) as { [SERVICE]?: LockService } | undefined)?.[SERVICE];
  if (!service) throw invalid(`${caller} takes the node that startNode() resolved with as its first argument.`);
  return service;
}
