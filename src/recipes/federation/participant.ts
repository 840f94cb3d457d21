import { ClusterError } from '../../node/base/errors.js';
import { quote } from '../../node/base/quote.js';
import type { WaitOptions } from '../../node/base/types.js';
import type { Waiter } from '../../node/base/waits.js';
import type { ClusterNode } from '../../node/cluster-node.js';
import { lifetimeOn } from '../background.js';
import { elect, type Election } from '../election.js';
import { Contact } from './contact.js';
import { Delegate } from './delegate.js';
import type { Subtree } from './exchange.js';
import { LateCandidacy, type ServeTerm } from './late-candidacy.js';
import type { Level } from './levels.js';
import { LockRequests } from './lock-requests.js';
import type { Parcel } from './protocol.js';
import type { JoinAbove } from './uplink.js';

/** One node's part in one level of a federation. It stands for delegate, and reaches the level above through whoever is. */
export class Participant {
  readonly contact: Contact;
  readonly locks: LockRequests;
  readonly #lifetime: AbortController;
  readonly #election: Election;
  readonly #lateCandidacy: LateCandidacy;
  readonly #broadcasts = new Map<string, Waiter<undefined>>();
  #grace: AbortSignal | undefined;

  constructor(node: ClusterNode, level: Level, belowOf: (contact: Contact) => Subtree) {
    this.#lifetime = lifetimeOn(node);
    const contact = (this.contact = new Contact(node, level, this.#lifetime.signal));
    const below = belowOf(contact);
    const graceOf = (): AbortSignal | undefined => this.#grace ?? contact.session.windDown.grace?.signal;
    const name = `saclm/federation/${level.key}`;
    const serve: ServeTerm = (lock, signal) => new Delegate(contact, lock, below, joinAbove).serve(signal, graceOf);
    const election: Election = (this.#election = elect(node, name, ({ token, signal }) => {
      const lock = {
        token,
        get held() {
          return election.isLeader;
        },
      };
      return serve(lock, signal);
    }));
    const lateCandidacy = (this.#lateCandidacy = new LateCandidacy(contact, name, serve));
    this.locks = new LockRequests(contact, (caller) => lateCandidacy.standFor(caller));
    this.#election.on('change', (delegate) => contact.greet(delegate));
    contact.on('message', (message) => {
      if (message.type !== 'published') return;
      const { id, failure } = message;
      this.#settle(id, failure ? new ClusterError(failure.code, failure.message) : undefined);
    });
    contact.on('spell', () => {
      if (this.#lifetime.signal.aborted || contact.session.closing) return;
      const message = `Cluster ${quote(level.name)} left its parent before the broadcast was known to have arrived.`;
      for (const id of this.#broadcasts.keys()) this.#settle(id, new ClusterError('NOT_MEMBER', message));
    });
  }

  broadcast(parcel: Parcel, options?: WaitOptions): Promise<void> {
    const { contact } = this;
    const begin = (waiter: Waiter<undefined>) => {
      const { spell } = contact;
      const id = contact.drawId();
      this.#broadcasts.set(id, waiter);
      if (spell) {
        contact.up
          .request(spell.delegate, { type: 'publish', spell: spell.id, id, parcel })
          .catch((error: unknown) => this.#settle(id, error));
      } else {
        this.#settle(id, contact.outError());
      }
      const abandon = (): undefined => void this.#broadcasts.delete(id);
      return { unmet: `broadcast on ${quote(parcel.topic)} still on its way`, abandon };
    };
    return contact.waitFor(options, begin, ['message']);
  }

  async leave(grace?: AbortSignal): Promise<void> {
    this.#grace = grace;
    this.#lifetime.abort();
    this.locks.loseAll('its node has left the federation');
    await Promise.all([this.#election.resign(), this.#lateCandidacy.ended]);
  }

  #settle(id: string, error: unknown): void {
    const waiter = this.#broadcasts.get(id);
    this.#broadcasts.delete(id);
    if (error) waiter?.reject(error);
    else waiter?.resolve(undefined);
  }
}

const joinAbove: JoinAbove = (parent, level, below) => {
  const participant = new Participant(parent, level, () => below);
  const { contact, locks } = participant;
  return {
    take: (request, { signal, ...options }) => locks.request(request, { ...options, wait: signal && { signal } }),
    rows: () => new Map(contact.spell?.rows),
    isIn: () => contact.spell !== undefined,
    reason: () => contact.whyOut,
    follow(listener, signal) {
      contact.on('change', listener);
      signal.addEventListener('abort', () => contact.off('change', listener));
    },
    broadcast: (parcel) => participant.broadcast(parcel),
    close: (grace) => participant.leave(grace),
  };
};
