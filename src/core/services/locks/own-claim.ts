import type { BootId } from '../../base/io.js';
import type { Mode } from './modes.js';
import type { Suspect, Terms } from './wire.js';

/** A link to a master, by its identity alone. */
type Link = object;

export interface Successor {
  /** On which it was named. */
  readonly link: Link;
  readonly boot: BootId;
  readonly incarnation: number;
  readonly id: number;
}

/** What the engine keeps of a claim, which is all that a new master needs. */
export class OwnClaim {
  held: Mode | undefined = undefined;
  ticket = 0;
  position = 0;
  token = 0;
  grantedAtMs = 0;
  version = 0;
  value: Uint8Array | null = null;
  suspect: Suspect = null;
  successor: Successor | undefined = undefined;
  /** Set from a pass to this claim until the master on that link has been told of it. */
  passedOn: Link | undefined = undefined;

  constructor(
    readonly id: number,
    readonly key: string,
    public wanted: Mode | undefined,
    public terms: Terms | null,
    readonly slot: number,
  ) {}
}
