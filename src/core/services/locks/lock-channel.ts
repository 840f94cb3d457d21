import type { BootId } from '../../base/io.js';
import { LOCK_LIMITS } from '../../base/limits.js';
import type { Cluster } from '../../layers/cluster.js';
import type { Channel, Peer } from '../../layers/link/router.js';
import { MEMBERS } from '../../layers/membership/members.js';
import type { Entry } from '../../layers/record/entry.js';
import { EPOCH, TOKEN_CEILING } from '../../layers/record/system-tables.js';
import type { Directory } from '../masters/directory.js';
import { AFTER_ENTRY, isDated, isLockTraffic, type Dated, type LockMessage } from './wire.js';

const PREMISES = new Set([EPOCH.name, MEMBERS.name, TOKEN_CEILING.name]);

/**
 * The channel of the lock service. A coordinator knows every entry first, but another master may learn of a term, a member
 * or a ceiling after a member does. So while the table is shared, a message names the last such entry that its sender knew,
 * and waits at its receiver until that knows it too.
 */
export class LockChannel implements Channel<LockMessage> {
  readonly #channel: Channel<LockMessage | Dated>;
  /** By sender, oldest first. */
  readonly #early = new Map<BootId, { readonly from: Peer; readonly messages: Dated[] }>();
  #premise = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly directory: Directory,
    /** With `dated`, the sender knows that the table is shared. */
    private readonly receive: (from: Peer, message: LockMessage, dated: boolean) => void,
  ) {
    const { router, kernel } = cluster;
    this.#channel = router.channel('locks', isLockTraffic, (from, message) =>
      isDated(message) ? this.#onDated(from, message) : receive(from, message, false),
    );
    kernel.signals.on('closed', ({ boot }) => this.#early.delete(boot));
    kernel.signals.on('pulse', () => {
      for (const [boot, { messages }] of this.#early)
        if (messages.length > LOCK_LIMITS.earlyMessages) router.close(boot);
    });
  }

  send(to: BootId, message: LockMessage): boolean {
    const { record, router } = this.cluster;
    if (!this.directory.shared || to === router.self.boot) return this.#channel.send(to, message);
    return this.#channel.send(to, [AFTER_ENTRY, record.generation, this.#premise, message]);
  }

  /** It names no entry, so it must need none. */
  sendLossy(to: BootId, message: LockMessage): void {
    this.#channel.sendLossy(to, message);
  }

  /** Call it before anything is sent that follows from an entry, or without one from a snapshot. */
  notePremises(entry: Entry | undefined): void {
    if (!this.directory.shared) return;
    if (entry?.writes.some(([table]) => PREMISES.has(table)) ?? true) this.#premise = this.cluster.record.index;
  }

  /** Call it once the lock service has followed the record. */
  deliverEarly(): void {
    for (const [boot, { from, messages }] of this.#early) {
      const waiting = messages.findIndex((message) => this.#isEarly(message));
      if (waiting < 0) this.#early.delete(boot);
      for (const message of messages.splice(0, waiting < 0 ? Infinity : waiting)) this.#deliver(from, message);
    }
  }

  #onDated(from: Peer, message: Dated): void {
    const early = this.#early.get(from.boot);
    if (!early && !this.#isEarly(message)) return this.#deliver(from, message);
    this.cluster.kernel.count('lock_batches_early');
    if (early) early.messages.push(message);
    else this.#early.set(from.boot, { from, messages: [message] });
  }

  #isEarly([, generation, index]: Dated): boolean {
    const { record } = this.cluster;
    return generation === record.generation && index > record.index;
  }

  #deliver(from: Peer, [, generation, , message]: Dated): void {
    if (generation === this.cluster.record.generation) this.receive(from, message, true);
  }
}
