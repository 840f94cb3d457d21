import type { Peer } from '../link/router.js';
import type { Urgency } from './heartbeat.js';
import { FIRST_STANDING } from './standing.js';

/** What this node knows of one boot from its heartbeats. A node is its own neighbor too. */
export class Neighbor implements Peer {
  readonly boot: number;
  readonly name: string;
  open = true;
  heard = false;
  /** Its process is proven to have ended. */
  hasEnded = false;
  /** Its newest stamp, on its clock. */
  stamp = 0;
  receivedAtMs = -Infinity;
  /** The newest stamp of ours that it has echoed. */
  echoMs = -Infinity;
  /** When it last stopped being timely. */
  lostAtMs = -Infinity;
  index = 0;
  standing = FIRST_STANDING;
  standingVersion = 0;
  /** The version of our standing that it has. */
  acknowledgedVersion = 0;
  /** Whether we send it heartbeats unasked. */
  isTarget = false;
  /** The heartbeat that it is owed in this step. */
  owed: Urgency | undefined;

  constructor({ boot, name }: Peer) {
    this.boot = boot;
    this.name = name;
  }
}
