import { firstEndpoint } from '../../base/address.js';
import type { BootId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import type { Timer } from '../../base/timers.js';
import type { Hearing } from '../partition/hearing.js';
import type { HeartbeatTargets } from '../record/heartbeat-targets.js';
import type { Replica } from '../record/replica.js';
import { MEMBERS } from './members.js';

/** In L: how long a member is dialled after it was last wanted. */
const LIFE = 2;

/** Sessions between satellites, which exchange no heartbeats. They only save a hop, so nothing waits for one. */
export class Shortcuts {
  readonly #wanted = new Map<BootId, { readonly endpoint: string; atMs: number }>();
  readonly #expiry: Timer;

  constructor(
    private readonly kernel: Kernel,
    private readonly hearing: Hearing,
    private readonly replica: Replica,
    private readonly targets: HeartbeatTargets,
  ) {
    this.#expiry = kernel.timer(() => this.#dial());
  }

  want(boot: BootId): void {
    const { nowMs } = this.kernel;
    const known = this.#wanted.get(boot);
    if (known) known.atMs = nowMs;
    if (known || this.hearing.hears(boot) || this.#wanted.size >= LIMITS.shortcuts) return;
    const row = [...this.replica.tables.rows(MEMBERS).values()].find((member) => member.boot === boot);
    if (!row) return;
    this.#wanted.set(boot, { endpoint: firstEndpoint(row.ip, row.addresses), atMs: nowMs });
    this.#dial();
  }

  #dial(): void {
    const { nowMs, leaseMs } = this.kernel;
    for (const [boot, { atMs }] of this.#wanted) {
      if (atMs + LIFE * leaseMs <= nowMs) this.#wanted.delete(boot);
      else this.#expiry.by(atMs + LIFE * leaseMs);
    }
    const targets = [...this.#wanted.values()].map(({ endpoint }) => ({ name: undefined, addresses: [endpoint] }));
    this.targets.reach('shortcuts', targets);
  }
}
