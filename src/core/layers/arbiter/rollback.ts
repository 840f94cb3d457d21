import type { Guard, Transaction } from '../../base/arbiter-store.js';
import type { Kernel } from '../../base/kernel.js';
import { LIMITS } from '../../base/limits.js';
import { HOST, LOSSES, put, unchanged, type Progress, type StoreState } from './keys.js';

/** How far a copy of the record reaches. */
export interface Position {
  readonly generation: number;
  readonly index: number;
  /** The index at which its last epoch began, or zero. */
  readonly epoch: number;
}

/** What changes in the progress when the journal comes to reach that far. */
export function reaching(before: Progress, { generation, index, epoch }: Position): Partial<Progress> {
  const earlier = before.generation === generation ? before.epochs.filter((other) => other < epoch) : [];
  return { generation, index, epochs: [...earlier, epoch].slice(-LIMITS.arbiterEpochs) };
}

/** Deposes the host, and marks the journal as behind. */
export function lossAfter(losses: number, guards: readonly Guard[]): Transaction {
  return { guards, operations: [put(LOSSES, { count: losses + 1 }), { type: 'delete', from: HOST }] };
}

/**
 * Notices a store that has lost acknowledged writes: it failed over to a replica that lagged, or was restored or
 * emptied. Only a node that has seen a later state can tell. Lost beats do not count, as nothing rests on them.
 */
export class RollbackCheck {
  #seen: { readonly losses: number; readonly progress: Progress } | undefined;
  /** Stays set until the loss is recorded, since the store may soon have counted past what was seen. */
  #found = false;

  constructor(
    private readonly kernel: Kernel,
    private readonly storeName: string,
  ) {}

  /** This node's own write has been acknowledged. */
  wrote(progress: Progress): void {
    if (this.#seen) this.#seen = { ...this.#seen, progress };
  }

  /**
   * Gives the transaction that records a loss, if that is called for. `known` is how far this node's record reached
   * before it asked for `state`.
   */
  check(state: StoreState, known: Position): Transaction | undefined {
    const { losses, progress } = state;
    const seen = this.#seen ?? { losses, progress };
    // An observer holds nothing that a loss could betray, and may well outlive the cluster that it has seen.
    if (!this.kernel.config.joins) return undefined;
    if (losses > seen.losses) this.#warn();
    this.#found =
      losses <= seen.losses &&
      (this.#found || losses < seen.losses || precedes(progress, seen.progress) || this.#lacks(state, known));
    if (!this.#found) {
      this.#seen = { losses, progress };
      return undefined;
    }
    return lossAfter(seen.losses, unchanged(state, LOSSES));
  }

  /**
   * An authority is the only voter, so it has stored every entry that any node knows. If it has since got as far again,
   * it did so in an epoch that began where this node knows of another entry.
   */
  #lacks({ progress, file, losses }: StoreState, known: Position): boolean {
    const isCurrent = progress.file === file && progress.losses === losses && progress.generation === known.generation;
    const hasBranched = progress.epochs.some((epoch) => epoch > known.epoch && epoch <= known.index);
    return (
      this.kernel.config.arbiter?.role === 'authority' && isCurrent && (progress.index < known.index || hasBranched)
    );
  }

  #warn(): void {
    const sequel =
      this.kernel.config.arbiter?.role === 'authority'
        ? 'The cluster forms anew from what is left: all locks end, and recent changes to its store may be missing.'
        : 'The arbiter starts blank, and votes again once the nodes have readmitted it.';
    this.kernel.count('arbiter_rollbacks');
    this.kernel.warn(
      'ARBITER_ROLLED_BACK',
      `The arbiter has found that ${this.storeName} has lost acknowledged writes, as after a restore or a failover to a replica ` +
        `that lagged. ${sequel} Replicate it synchronously, and do not restore or empty it while nodes run.`,
    );
  }
}

/** A takeover that does not follow on from what was seen has branched off an earlier state. */
function precedes(progress: Progress, seen: Progress): boolean {
  return progress.count < seen.count || (progress.tenure !== seen.tenure && progress.since <= seen.count);
}
