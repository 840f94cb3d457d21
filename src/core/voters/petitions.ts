import type { Layers } from '../layers.js';
import type { Channel } from '../post.js';
import type { Goal, Refusal, VotersMessage } from './messages.js';

/** In L: a change of coordinator fits in this, and so does a short outage. */
const QUORUM_WAIT = 2;

interface Petition {
  readonly goal: Goal;
  readonly end: (refusal: Refusal | null) => void;
  sent: boolean;
}

/** The caller's side of a change to the voters: it puts the goal before each coordinator until one has answered. */
export class Petitions {
  readonly #open = new Map<number, Petition>();
  #lastId = 0;

  constructor(
    private readonly layers: Layers,
    private readonly channel: Channel<VotersMessage>,
  ) {
    const { kernel, formation } = layers;
    kernel.signals.on('contact', () => {
      for (const [id, petition] of this.#open) this.#send(id, petition);
    });
    kernel.signals.on('pulse', () => {
      for (const [id, petition] of this.#open) {
        if (kernel.nowMs - formation.quorumlessSinceMs >= QUORUM_WAIT * kernel.leaseMs) this.#giveUp(id, petition);
        else if (!petition.sent) this.#send(id, petition);
      }
    });
  }

  /** Gives the function that withdraws it. */
  ask(goal: Goal, end: (refusal: Refusal | null) => void): () => void {
    const refusal = this.#refusal(goal);
    const id = ++this.#lastId;
    const petition = { goal, end, sent: false };
    this.#open.set(id, petition);
    if (refusal) this.onOutcome(id, refusal);
    else this.#send(id, petition);
    return () => {
      this.#withdraw(id);
      this.#open.delete(id);
    };
  }

  onOutcome(id: number, refusal: Refusal | null): void {
    const petition = this.#open.get(id);
    this.#open.delete(id);
    petition?.end(refusal);
  }

  #refusal({ type }: Goal): Refusal | undefined {
    const { mode, durable, arbiter } = this.layers.kernel.config;
    if (type === 'timeout') return undefined;
    if (arbiter)
      return { code: 'BAD_OPERATION', reason: 'A cluster with an arbiter keeps the voters that it formed with.' };
    if (mode !== 'fixed') {
      const why = mode === 'alone' ? 'This node has no network.' : 'This cluster chooses its voters by itself.';
      return { code: 'BAD_OPERATION', reason: `${why} Voters are added and removed only with the nodes option.` };
    }
    if (this.layers.replica.charter?.durable ?? durable) return undefined;
    const reason =
      'Changing voters needs a dataDir on each: without, restarted voters could form a second cluster from the old list.';
    return { code: 'BAD_OPERATION', reason };
  }

  #giveUp(id: number, { sent }: Petition): void {
    const what = sent ? 'The quorum was lost, and some of the change may have been made.' : 'There is no quorum.';
    this.#withdraw(id);
    this.onOutcome(id, { code: sent ? 'TIMEOUT' : 'TRY_AGAIN', reason: `${what} ${this.layers.diagnosis.reason}` });
  }

  #withdraw(id: number): void {
    const { contact } = this.layers.presence;
    if (this.#open.get(id)?.sent && contact) this.channel.send(contact.boot, { type: 'cancel', id });
  }

  #send(id: number, petition: Petition): void {
    const { presence, formation } = this.layers;
    const { contact } = presence;
    if (!contact || (!petition.sent && formation.quorumlessSinceMs < Infinity)) return;
    this.channel.send(contact.boot, { type: 'request', id, goal: petition.goal, again: petition.sent });
    petition.sent = true;
  }
}
