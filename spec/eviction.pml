/*
 * One member's lease, its revoke and its eviction, with three voters, across changes of coordinator, restarts and
 * the member's death.
 * Follows src/core/layers/membership/{grantor,evictions,presence,deaths}.ts and src/core/layers/election/tally.ts.
 *
 * The record is taken as given (see record.pml): an entry is committed at one moment, and each voter learns of it at
 * any later one. Time moves in ticks, and every timer counts down to zero.
 *
 * Parameter: L, in ticks.
 */

#ifdef NO_DRIFT_MARGIN
#define HOLD L
#else
#define HOLD (L - 1)
#endif
#define UNREPORTED 255
#define majority(a, b, c) ((a) + (b) + (c) >= 2)

mtype = { admitted, member, over, whole, engineless, dead };

/* The record. An eviction counts from when it is drafted, since even a successor may commit the draft. */
bool revoked, evicted;

/* The voters. */
bool knowsRevoke[3], revokeOnDisk[3];
byte granted[3];

/* The coordinator of the moment: the time until each voter's last grant has run out. */
byte clearIn[3] = UNREPORTED;

/* The member. The first voter's grants may be delayed; they age on the way, since each counts from its stamp. */
mtype life = admitted;
byte tally[3], onItsWay;
/* Its engine's thread may end alone, and its application then goes on reading the deadline. A dead process reads nothing. */
mtype process = whole;
/* The member's clock may miss one tick in every L + 1. */
byte untilNextMiss;

#define leased majority(tally[0] > 0, tally[1] > 0, tally[2] > 0)

hidden byte i;

inline receive(grant) {
  tally[_pid] = (process == whole -> grant : tally[_pid]);
#ifdef LATE_GRANT_REVIVES
  life = (leased -> member : life)
#else
  life = (leased && life == admitted -> member : life)
#endif
}

active [3] proctype voter() {
  do
  :: d_step { /* Grants a heartbeat with no delay either way, which gives the member the most. */
       !knowsRevoke[_pid] -> granted[_pid] = L; receive(HOLD)
     }
  :: d_step { _pid == 0 && !knowsRevoke[0] -> granted[0] = L; onItsWay = HOLD }
  :: d_step { _pid == 0 && onItsWay > tally[0] -> receive(onItsWay); onItsWay = 0 }
  :: d_step { revoked && !knowsRevoke[_pid] -> knowsRevoke[_pid] = true }
  :: d_step { knowsRevoke[_pid] && !revokeOnDisk[_pid] -> revokeOnDisk[_pid] = true }
  :: d_step { /* Reports its remainder. A delay would only lengthen the coordinator's wait. */
#if defined(REPORTS_BEFORE_SYNC)
       knowsRevoke[_pid] &&
#elif defined(REPORTS_BEFORE_REVOKE)
       revoked &&
#else
       revokeOnDisk[_pid] &&
#endif
       granted[_pid] < clearIn[_pid] ->
#ifdef NO_REMAINDER_WAIT
       clearIn[_pid] = 0
#else
       clearIn[_pid] = granted[_pid]
#endif
     }
  :: d_step { /* Restarts from its disk, which holds no grants. */
       knowsRevoke[_pid] = revokeOnDisk[_pid];
#ifdef RESTART_FORGETS_GRANTS
       granted[_pid] = 0
#else
       granted[_pid] = L
#endif
     }
  od
}

active proctype coordinator() {
  do
  :: d_step { !revoked -> revoked = true } /* On any evidence or none: safety does not rest on it. */
  :: d_step { majority(clearIn[0] == 0, clearIn[1] == 0, clearIn[2] == 0) -> evicted = true }
  :: d_step { life == over -> evicted = true } /* On the member's own word. */
#ifdef A_CLOSED_SOCKET_IS_DEATH
  :: d_step { process != whole -> evicted = true }
#else
  :: d_step { process == dead -> evicted = true } /* On a proof, which may come at any later time, or never. */
#endif
  :: atomic { /* Another takes over, knowing only the record. */
       for (i : 0 .. 2) { clearIn[i] = UNREPORTED }
       if
       :: skip
#ifdef SUCCESSOR_TRUSTS_THE_REVOKE
       :: revoked -> evicted = true
#endif
       fi
     }
  od
}

inline countDown(timer) {
  timer = (timer > 0 && timer != UNREPORTED -> timer - 1 : timer)
}

inline tickVoters() {
  for (i : 0 .. 2) { countDown(granted[i]); countDown(clearIn[i]) }
}

active proctype time() {
  do
  :: d_step {
       tickVoters();
       for (i : 0 .. 2) { countDown(tally[i]) }
#ifndef COUNTS_FROM_THE_ANSWER
       countDown(onItsWay);
#endif
       countDown(untilNextMiss);
       life = (life == member && !leased -> over : life)
     }
  :: d_step { untilNextMiss == 0 -> tickVoters(); untilNextMiss = L }
  :: d_step { life != over -> life = over } /* The member leaves. */
  :: d_step { process == whole -> process = engineless }
  :: d_step { process != dead -> process = dead; tally[0] = 0; tally[1] = 0; tally[2] = 0 }
  od
}

active proctype knowsFirst() {
#ifdef WITNESS
  atomic { evicted && life == admitted && process == whole -> assert(false) }
#else
  atomic { evicted && life == member && process != dead -> assert(false) }
#endif
}
