/*
 * One name that passes from holder to named successor, across cancelled waits, evictions and a change of coordinator.
 * Follows src/core/services/locks/{succession,passes}.ts.
 *
 * Each member has one exclusive claim. The first holds the name and the others wait in order. Streams are ordered; a
 * pass may be lost or come at any later time. Membership is taken as given (see eviction.pml): a member is revoked while
 * its lease may still run, and evicted once it is over. Arrival order is not assumed: whenever the coordinator has the
 * name in hand, it may give it to a rival that overtakes every waiter, as a conversion does.
 *
 * Parameters: MEMBERS, EPOCHS, and FAILURES, the number of members that may be revoked.
 */

#define NOBODY 7
#define RIVAL 6

mtype = { waiting, holding, gone, TOOK, PASSED, RELEASE, NEXT, GRANTED };

/* The members. A token is told by how many holds preceded it, so `turn` is the least that the next hold must have. */
mtype claim[MEMBERS] = waiting;
byte token[MEMBERS], next[MEMBERS] = NOBODY, memberEpoch[MEMBERS];
bool expired[MEMBERS], untold[MEMBERS];
byte turn = 1;

/* A pass on its way to each member: its token, or zero, and its epoch. */
byte pass[MEMBERS], passEpoch[MEMBERS];

chan up[MEMBERS] = [2] of { mtype, byte, byte };
chan down[MEMBERS] = [MEMBERS + 1] of { mtype, byte };

/* The coordinator. Members wait in the order of their numbers. */
byte epoch, holder, last = 1, failures;
bool rivalServed, queued[MEMBERS] = true, reported[MEMBERS] = true, going[MEMBERS], evicted[MEMBERS];
byte told[MEMBERS] = NOBODY;

hidden byte i, head, first, second;
hidden mtype op;

#define isOpen (reported[0] && reported[1] && reported[2] && reported[MEMBERS - 1])
#define mayAct(member) (!expired[member] && claim[member] == holding)

inline begin(ofToken) {
  for (i : 0 .. MEMBERS - 1) { assert(!mayAct(i)) };
  assert(holder != RIVAL);
  assert(ofToken >= turn);
  turn = ofToken + 1
}

inline tell(to, what, value) {
  if
  :: !going[to] -> down[to] ! what, value
  :: else
  fi
}

inline findHead(from) {
  head = from;
  do
  :: head < MEMBERS && !queued[head] -> head++
  :: else -> break
  od
}

/* The name has reached this waiter, so all before it have had their turn or have given up. */
inline advance(to) {
  for (i : 0 .. to) { queued[i] = false };
  holder = to
}

inline grant(to, ofToken) {
  advance(to);
  last = (ofToken > last -> ofToken : last);
  tell(to, GRANTED, ofToken)
}

inline take(ofToken) {
  if
  :: !expired[_pid] -> begin(ofToken)
  :: else
  fi;
  claim[_pid] = holding;
  token[_pid] = ofToken
}

inline toCoordinator(what, one, other) {
  if
  :: memberEpoch[_pid] == epoch && !evicted[_pid] -> up[_pid] ! what, one, other
  :: else
  fi
}

active [MEMBERS] proctype member() {
  d_step {
    if
    :: _pid == 0 -> claim[0] = holding; token[0] = 1; turn = 2; queued[0] = false
    :: else
    fi
  };
  do
  :: d_step {
       pass[_pid] != 0 && claim[0] != waiting ->
       if
#ifdef TAKES_A_STALE_PASS
       :: claim[_pid] == waiting ->
#else
       :: claim[_pid] == waiting && passEpoch[_pid] == memberEpoch[_pid] ->
#endif
          take(pass[_pid]);
          untold[_pid] = true;
#ifdef WITNESS
          assert(!(_pid == MEMBERS - 1 && holder == 0))
#endif
       :: else
       fi;
       pass[_pid] = 0;
       passEpoch[_pid] = 0
     }
  :: d_step {
       nempty(down[_pid]) ->
       down[_pid] ? op, first;
       if
       :: op == NEXT && claim[_pid] != gone -> next[_pid] = first
       :: op == GRANTED && claim[_pid] == waiting -> take(first)
       :: else
       fi
     }
  /* A release, or a wait that is given up. The engine may pass a lock on after the lease, if it was released before. */
  :: d_step {
       claim[_pid] != gone && claim[0] != waiting ->
       if
       :: untold[_pid] -> toCoordinator(TOOK, token[_pid], 0)
       :: else
       fi;
       if
       :: claim[_pid] == holding && next[_pid] != NOBODY ->
          pass[next[_pid]] = token[_pid] + 1;
          passEpoch[next[_pid]] = memberEpoch[_pid];
          toCoordinator(PASSED, token[_pid], next[_pid])
       :: else -> toCoordinator(RELEASE, token[_pid], 0)
       fi;
       claim[_pid] = gone;
       next[_pid] = NOBODY;
       token[_pid] = 0;
       untold[_pid] = false
     }
  :: d_step { going[_pid] && !expired[_pid] -> expired[_pid] = true }
  /* The report to a new coordinator. */
  :: d_step {
       memberEpoch[_pid] != epoch && !evicted[_pid] ->
       memberEpoch[_pid] = epoch;
       untold[_pid] = false;
#ifndef KEEPS_ITS_SUCCESSOR
       next[_pid] = NOBODY;
#endif
       do
       :: nempty(down[_pid]) -> down[_pid] ? _, _
       :: empty(down[_pid]) -> break
       od;
       holder = (claim[_pid] == holding -> _pid : holder);
       queued[_pid] = claim[_pid] == waiting && !going[_pid];
       reported[_pid] = true
     }

  /* The coordinator's part for this member. */
  :: d_step {
       nempty(up[_pid]) ->
       up[_pid] ? op, first, second;
#ifndef FORGETS_PASSED_TOKENS
       last = (first > last -> first : last);
#endif
       if
#ifndef WAITS_FOR_EACH_RELEASE
       :: op == TOOK && queued[_pid] -> advance(_pid)
#endif
       :: op != TOOK && holder == _pid ->
          holder = NOBODY;
          if
#ifndef IGNORES_THE_PASS
          :: op == PASSED && queued[second] -> grant(second, first + 1)
#endif
          :: else
          fi
       :: op != TOOK && holder != _pid -> queued[_pid] = false
       :: else
       fi
     }
  :: d_step {
       isOpen && claim[0] != waiting && (holder == _pid || queued[_pid]) && !going[_pid] && len(down[_pid]) < MEMBERS ->
       findHead(_pid + 1);
#ifdef NAMES_PAST_THE_REVOKED
       do
       :: head < MEMBERS && going[head] -> first = head + 1; findHead(first)
       :: else -> break
       od;
#endif
       if
       :: head < MEMBERS && !going[head] && told[_pid] != head -> told[_pid] = head; tell(_pid, NEXT, head)
       :: else
       fi
     }
  :: d_step {
       failures < FAILURES && !going[_pid] && claim[0] != waiting ->
       failures++;
       going[_pid] = true;
#ifdef DROPS_A_REVOKED_WAITER
       queued[_pid] = false
#endif
     }
  :: d_step {
       expired[_pid] && !evicted[_pid] ->
       evicted[_pid] = true;
       reported[_pid] = true;
       /* The range of tokens is skipped. */
       last = (turn > last -> turn : last);
       do
       :: nempty(up[_pid]) -> up[_pid] ? _, _, _
       :: empty(up[_pid]) -> break
       od;
#ifdef DROPS_AN_EVICTED_WAITER
       queued[_pid] = false
#else
       skip
#endif
     }
  /* A holder that was evicted may have passed the name on. */
  :: d_step {
       holder == _pid && evicted[_pid] ->
       holder = NOBODY;
       findHead(0);
       if
#ifndef EVICTION_FREES_THE_NAME
       :: told[_pid] != NOBODY && head < MEMBERS -> grant(head, last + 1)
#endif
       :: else
       fi
     }
  od
}

active proctype coordinator() {
  do
  :: d_step {
       holder == NOBODY && isOpen ->
       findHead(0);
       if
       :: head < MEMBERS && going[head] -> queued[head] = false
       :: head < MEMBERS && !going[head] -> grant(head, last + 1)
       :: else
       fi
     }
  :: d_step { holder == NOBODY && isOpen && !rivalServed -> rivalServed = true; last++; begin(last); holder = RIVAL }
  :: d_step { holder == RIVAL -> holder = NOBODY }
  /* A new coordinator starts above every token of the earlier ones. */
  :: d_step {
       epoch + 1 < EPOCHS && holder != RIVAL && claim[0] != waiting ->
       epoch++;
       holder = NOBODY;
       last = last + MEMBERS;
       for (i : 0 .. MEMBERS - 1) {
         queued[i] = false;
         told[i] = NOBODY;
         reported[i] = evicted[i];
         do
         :: nempty(up[i]) -> up[i] ? _, _, _
         :: empty(up[i]) -> break
         od
       };
       skip
     }
  od
}
