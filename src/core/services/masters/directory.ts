import type { RecordView } from '../../layers/cluster.js';
import { EPOCH, SOLE, type Epoch } from '../../layers/record/system-tables.js';
import { sharedTermsIn, TERMS, TERMS_KEY, termsIn, type Term } from './terms.js';

/** The terms in this node's copy of the record. */
export class Directory {
  terms: readonly Term[] = [];
  /** Whether the terms are appointed ones, which outlast an epoch. */
  shared = false;
  /** Of the protocol that the masters speak. */
  revision: number | undefined;
  #epoch: Epoch | undefined;
  #row: Epoch | undefined;

  constructor(private readonly record: RecordView) {}

  /** Says whether they may have changed. */
  refresh(): boolean {
    const { tables } = this.record;
    const [epoch, row] = [tables.get(EPOCH, SOLE), tables.get(TERMS, TERMS_KEY)];
    if (epoch === this.#epoch && row === this.#row) return false;
    this.#epoch = epoch;
    this.#row = row;
    this.terms = termsIn(tables);
    this.shared = sharedTermsIn(tables) !== undefined;
    this.revision = epoch?.revision;
    return true;
  }
}
