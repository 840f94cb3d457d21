import type { Mode } from './modes.js';
import type { Suspect, Terms } from './wire.js';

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

  constructor(
    readonly id: number,
    readonly key: string,
    public wanted: Mode | undefined,
    public terms: Terms | null,
    readonly slot: number,
  ) {}
}
