import type { Claim } from './claim.js';
import type { Permits } from './permits.js';
import type { Queue } from './queue.js';
import { PLAIN, UNKNOWN_NODE, type Bound, type Legacy } from './wire.js';

/** A writer that may not have finished, and the range in which it worked. */
export interface Failure {
  readonly node: string;
  readonly start: Bound;
  readonly end: Bound;
  /** Writers with a higher token have been told of it. */
  readonly token: number;
}

export const UNKNOWN_FAILURE: Failure = { node: UNKNOWN_NODE, start: PLAIN[2], end: PLAIN[3], token: 0 };

/** All that a master knows of one name. */
export class Resource<Owner> {
  claims = 0;
  /** Most names only ever have one holder, which needs no queue. */
  sole: Claim<Owner> | undefined = undefined;
  queue: Queue<Owner> | undefined = undefined;
  permits: Permits<Owner> | undefined = undefined;
  value: Uint8Array | null = null;

  constructor(
    readonly key: string,
    /** Rises in the order in which names enter the table. */
    readonly serial: number,
    /** No writer has had a higher token, but for one that counts on in its cache. */
    public version: number,
    public failure: Failure | undefined,
  ) {}

  inherit(writer: Claim<Owner>, token: number, legacy: Legacy): void {
    this.version = Math.max(this.version, token);
    if (legacy === null) return;
    if (legacy !== true) this.value = legacy;
    const { failure } = this;
    const { terms } = writer;
    if (failure && writer.token > failure.token && terms[2] <= failure.start && terms[3] >= failure.end) {
      this.failure = undefined;
    }
  }

  blame({ terms: [, , start, end] }: Claim<Owner>, node: string, token: number): void {
    const earlier = this.failure ?? { start, end };
    this.failure = {
      node,
      start: earlier.start < start ? earlier.start : start,
      end: earlier.end > end ? earlier.end : end,
      token,
    };
  }
}
