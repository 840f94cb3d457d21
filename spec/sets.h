/*
 * A voter is a name and a state id together. Voter sets are bit masks over these: a, b and c are the founders, and
 * there are up to two newcomers. A voter that has crashed for good is one that takes no further step.
 *
 * With BLANK_RESTARTS the newcomers are c and b again under new state ids, and a change admits one in place of its
 * namesake, which may even go on running. Otherwise they have names of their own, and a change adds or removes one voter.
 */

#define FOUNDERS 7
#define bit(voter) (1 << (voter))
#define has(set, voter) (((set) >> (voter)) & 1)
#ifdef HEAVY_NEWCOMER
#define votes(set) (has(set, 0) + has(set, 1) + has(set, 2) + 4 * has(set, 3) + has(set, 4))
#else
#define votes(set) (has(set, 0) + has(set, 1) + has(set, 2) + has(set, 3) + has(set, 4))
#endif
#define isQuorum(set, present) (2 * votes((set) & (present)) > votes(set))

inline change(set) {
  if
#if VOTERS == 3
  :: false /* There is nobody to admit. */
#elif defined(BLANK_RESTARTS)
  :: has(set, 2) -> set = set ^ (bit(2) | bit(3))
  :: VOTERS > 4 && has(set, 1) -> set = set ^ (bit(1) | bit(4))
#else
  /* The founders are alike, and so are the newcomers, so each kind is taken in one order. */
  :: !has(set, 3) -> set = set | bit(3)
  :: VOTERS > 4 && has(set, 3) && !has(set, 4) -> set = set | bit(4)
  :: has(set, 2) -> set = set ^ bit(2)
  :: !has(set, 2) && has(set, 1) -> set = set ^ bit(1)
#endif
  :: else
  fi
}
