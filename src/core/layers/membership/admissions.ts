import { hashText } from '../../base/hash.js';
import type { BootId } from '../../base/io.js';
import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import type { Hearing } from '../partition/hearing.js';
import type { Channel, Peer } from '../link/router.js';
import type { Draft } from '../record/draft.js';
import type { VotingRights } from '../record/voting-rights.js';
import type { Proposer } from '../record/proposer.js';
import type { Replica } from '../record/replica.js';
import { DEPARTED, MEMBERS, type MemberRow } from './members.js';
import type { MembershipMessage, MessageOf } from './messages.js';

/** CLM reserves it, and zero. */
const LOCAL_NODE_ID = 0xffffffff;

export type Bar = (draft: Draft, name: string, boot: BootId) => string | undefined;

interface Applicant {
  readonly peer: Peer;
  readonly application: MessageOf<'apply'>;
  readonly sinceMs: number;
  toldReason?: string;
}

/** The coordinator's side of joining. */
export class Admissions {
  readonly bars: Bar[] = [];
  readonly #applicants = new Map<BootId, Applicant>();

  constructor(
    private readonly kernel: Kernel,
    private readonly hearing: Hearing,
    private readonly replica: Replica,
    private readonly votingRights: VotingRights,
    private readonly proposer: Proposer,
    private readonly channel: Channel<MembershipMessage>,
  ) {
    const reconsider = (): void => {
      if (this.#applicants.size > 0) proposer.wake();
    };
    kernel.signals.on('pulse', reconsider).on('hearing', reconsider);
    kernel.signals.on('closed', ({ boot }) => this.#applicants.delete(boot));
    kernel.signals.on('epochEnded', () => this.#applicants.clear());
  }

  onApply(peer: Peer, application: MessageOf<'apply'>): void {
    if (this.proposer.epoch === undefined) return;
    this.#applicants.set(peer.boot, { peer, application, sinceMs: this.kernel.nowMs });
    this.proposer.wake();
  }

  onOut({ boot }: Peer, { incarnation }: MessageOf<'out'>): void {
    if (this.#applicants.get(boot)?.application.incarnation === incarnation) this.#applicants.delete(boot);
  }

  /** Writes the rows of those that may join in view `since`, and gives their names. */
  draft(draft: Draft, since: number): string[] {
    const joined: string[] = [];
    let takenIds: Set<number> | undefined;
    for (const applicant of this.#applicants.values()) {
      const { boot, name } = applicant.peer;
      if (draft.full) break;
      if (this.hearing.get(boot)?.standing.gone) this.#applicants.delete(boot);
      if (!this.hearing.hears(boot) || this.#defers(draft, applicant, joined.length)) continue;
      const { incarnation, addresses, ip, meta, hasFence, bootWallMs, process } = applicant.application;
      const nodeId = draft.get(DEPARTED, name)?.nodeId ?? newNodeId(name, (takenIds ??= this.#takenIds()));
      const joinedWallMs = bootWallMs ?? draft.wallMs;
      const row: MemberRow = {
        name,
        boot,
        incarnation,
        addresses,
        ip,
        meta,
        hasFence,
        nodeId,
        since,
        joinedWallMs,
        revoked: null,
        ...(process !== undefined && { process }),
      };
      draft.put(MEMBERS, name, row);
      if (draft.get(DEPARTED, name)) draft.delete(DEPARTED, name);
      this.#applicants.delete(boot);
      joined.push(name);
    }
    return joined;
  }

  #defers(draft: Draft, applicant: Applicant, joining: number): boolean {
    const { peer, application, sinceMs } = applicant;
    // Also one that leaves in this draft: a restart is two views.
    const holder = draft.get(MEMBERS, peer.name) ?? this.replica.tables.get(MEMBERS, peer.name);
    // Only an answer to a heartbeat sent after the application tells a twin from a process that has just been restarted.
    const duplicate = !!holder && holder.boot !== peer.boot && (this.hearing.get(holder.boot)?.echoMs ?? 0) > sinceMs;
    const reason = holder ? describeHolder(holder, duplicate) : this.#obstacle(draft, applicant, joining);
    if (reason === undefined) return false;
    if (reason !== applicant.toldReason) {
      this.channel.send(peer.boot, { type: 'deferred', incarnation: application.incarnation, reason, duplicate });
    }
    applicant.toldReason = reason;
    return true;
  }

  #obstacle(draft: Draft, { peer: { boot, name }, toldReason }: Applicant, joining: number): string | undefined {
    for (const bar of this.bars) {
      const reason = bar(draft, name, boot);
      if (reason !== undefined) return reason;
    }
    if (this.replica.tables.rows(MEMBERS).size + joining >= LIMITS.members) {
      return `The cluster has reached its limit of ${String(LIMITS.members)} members, so ${name} waits for a place.`;
    }
    const neighbor = this.hearing.get(boot);
    // Those that were lost together with the quorum did not flap: they come back with it.
    const flapped = neighbor && neighbor.lostAtMs > this.votingRights.quorateSinceMs;
    if (!flapped || this.hearing.quiescesUntilMs(neighbor) <= this.kernel.nowMs) return undefined;
    if (toldReason === undefined) this.kernel.count('admissions_damped');
    return `${name} lost touch with the coordinator a moment ago, and is let back in after a short wait.`;
  }

  #takenIds(): Set<number> {
    const { tables } = this.replica;
    return new Set([...tables.rows(MEMBERS).values(), ...tables.rows(DEPARTED).values()].map(({ nodeId }) => nodeId));
  }
}

function describeHolder({ name, addresses }: MemberRow, duplicate: boolean): string {
  return duplicate
    ? `Another process, at ${addresses.join(', ')}, is a member under the name ${name}. Give each node a name of its own.`
    : `An earlier incarnation of ${name} has yet to be evicted.`;
}

/** Derived from the name, so that it comes out the same after the record has forgotten a node that left long ago. */
function newNodeId(name: string, taken: Set<number>): number {
  let nodeId = hashText(name);
  while (nodeId === 0 || nodeId === LOCAL_NODE_ID || taken.has(nodeId)) nodeId = (nodeId + 1) >>> 0;
  taken.add(nodeId);
  return nodeId;
}
