import type { Draft } from './draft.js';
import type { Entry } from './entry.js';
import type { Tables } from './tables.js';

declare module '../../base/signals.js' {
  interface Signals {
    /** A committed entry has been applied. A node that is not a voter gets it without what reaches only voters. */
    entry: [entry: Entry];
    /** The whole record was replaced, perhaps by another generation's. Any incarnation has ended before this. */
    snapshot: [];
    /** This node's generation has lost to another cluster of the same name, and is over. */
    superseded: [];
    /**
     * This node is writing the first record of a new generation, over the tables of the state that it follows.
     * `restarted` are voters whose earlier process is known to have ended.
     */
    founding: [draft: Draft, former: Tables, restarted: readonly string[]];

    /** This node is writing the first entry of an epoch of its own, which the draft names already. */
    epochDrafting: [draft: Draft];
    /** This node has committed the first entry of an epoch of its own, and serves it. */
    epochStarted: [];
    epochEnded: [];
    /** The coordinator is writing its next entry. Follows every commit and every `wake`, one entry at a time. */
    draft: [draft: Draft];
  }
}
