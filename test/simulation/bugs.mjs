// Mistakes that a protocol like this one invites. Each edit is [file under src/, the text that is there, its replacement].
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The first argument says in which seeds to look: those that draw all these kinds of fault, and such a cluster. */
function bug(where, ...edits) {
  const {
    faults = [],
    voters = 3,
    sheltered = false,
    clocksHold = true,
    disks,
    hazard = 'none',
    masters = false,
  } = where;
  const showsIn = (scenario) =>
    scenario.deployment === 'fixed' &&
    scenario.hazard === hazard &&
    scenario.lockMasters > 1 === masters &&
    scenario.voters.length === voters &&
    scenario.sheltered.length > 0 === sheltered &&
    scenario.clocksHold === clocksHold &&
    scenario.disks === (disks ?? scenario.disks) &&
    faults.every((kind) => scenario.faults.includes(kind));
  return { edits, showsIn, workload: where.workload ?? 'exclusive-lock' };
}

function onAuthority(...edits) {
  const showsIn = ({ deployment, voters }) => deployment === 'authority' && voters.length > 1;
  return { edits, showsIn, workload: 'exclusive-lock' };
}

export const BUGS = {
  // Member leases and eviction
  'no wait for the remainders': bug({ faults: ['admin lock'] }, [
    'core/layers/membership/evictions.ts',
    'this.kernel.nowMs + remainderMs',
    'this.kernel.nowMs',
  ]),
  'a voter grants after the revoke': bug({ faults: ['admin lock unheard of'] }, [
    'core/layers/membership/grantor.ts',
    ' || revoked !== null) return null',
    ') return null',
  ]),
  'a restarted voter forgets its grants': bug({ faults: ['admin lock amid a restart'], disks: true }, [
    'core/layers/membership/grantor.ts',
    'Math.max(grantedUntilMs, this.votingRights.blindUntilMs)',
    'grantedUntilMs',
  ]),
  'a lease is counted from the answer': bug({ faults: ['delay'] }, [
    'core/layers/membership/presence.ts',
    'life.tally.add(from.name, stampMs,',
    'life.tally.add(from.name, this.kernel.nowMs,',
  ]),
  'no margin for clock drift': bug({ faults: ['admin lock'] }, [
    'core/layers/election/tally.ts',
    'DRIFT_MARGIN = 0.9',
    'DRIFT_MARGIN = 1',
  ]),
  'half of the votes are a quorum': bug(
    { faults: ['split'], voters: 4 },
    ['core/layers/election/tally.ts', 'last) > ballot[2])', 'last) >= ballot[2])'],
    ['core/layers/record/quorum.ts', '2 * totalVotes(voters) > ', '2 * totalVotes(voters) >= '],
    ['core/layers/record/voting-rights.ts', ') > this.totalVotes', ') >= Math.max(1, this.totalVotes)'],
  ),
  'isMember waits to be told': bug({ faults: ['pause'] }, [
    'node/base/session.ts',
    'this.incarnation?.deadline.holds(this.platform.nowMs()) ?? false',
    '!!this.incarnation?.deadline.untilMs',
  ]),
  'the clock leaves out sleep': bug({ faults: ['sleep'] }, [
    'runtime/clock.ts',
    'return monotonicMs + this.#sleptMs',
    'return monotonicMs',
  ]),
  "one voter's deafness is evidence": bug({ faults: ['one-way cut'], sheltered: true }, [
    'core/layers/membership/evictions.ts',
    'if (isQuorum(voterSet, witnesses))',
    'if (witnesses.length > 0)',
  ]),
  'views are shown before the first lease': bug({}, ['core/layers/membership/presence.ts', 'this.#feed.hold();', '']),

  // Proof of death
  "a worker's end counts as death": onAuthority([
    'testing/node-process.ts',
    'endWorker(): void {\n    this.#worker.end();',
    'endWorker(): void {\n    this.#end();',
  ]),
  'the leases of a dead host die with it': onAuthority([
    'core/layers/membership/deaths.ts',
    'rows.filter(({ process }) => this.hasEnded(process))',
    'rows.filter(({ process, boot }) => this.hasEnded(process) || (this.#ended.size > 0 && !this.hearing.hears(boot)))',
  ]),

  // The record
  'a blank voter votes and grants': bug(
    { faults: ['crash of several'], disks: false },
    ['core/layers/record/quorum.ts', 'voter.name === name && voter.stateId === stateId', 'voter.name === name'],
    ['core/layers/record/quorum.ts', ' && stateId === voter.stateId', ''],
  ),
  'no sync before the acknowledgement': bug({ faults: ['crash of several', 'slow disk'], disks: true }, [
    'core/layers/record/acceptor.ts',
    'this.replica.durableWrites.whenDurable(() => {',
    '((answerNow: () => void) => answerNow())(() => {',
  ]),
  'a voter breaks its promise': bug({ clocksHold: false }, [
    'core/layers/record/acceptor.ts',
    'if (compareRanks(rank, replica.promised) < 0)',
    'if (false)',
  ]),
  'a new coordinator drops an accepted entry': bug({ faults: ['crash'] }, [
    'core/layers/record/proposer.ts',
    'if (!unfinished) return',
    'if (true) return',
  ]),
  'a new coordinator finishes the lowest-ranked entry': bug({ faults: ['rival proposals'] }, [
    'core/layers/record/proposer.ts',
    'compareRanks(other.rank, one.rank)',
    'compareRanks(one.rank, other.rank)',
  ]),
  'a read overtakes a write that was answered early': bug({ workload: 'store', faults: ['loss'] }, [
    'core/layers/record/proposer.ts',
    'disclosed && disclosed === leadership.disclosed',
    'false',
  ]),
  'a new generation does not outwait the old': bug(
    { faults: ['crash of several'], disks: false },
    ['core/layers/record/voting-rights.ts', 'Math.max(this.#activeUntilMs, this.forgetsUntilMs)', '-Infinity'],
    ['core/layers/formation/listed-formation.ts', 'this.#neededSinceMs + leaseMs', 'nowMs'],
    ['core/layers/record/voting-rights.ts', 'return this.bootedAtMs + this.kernel.leaseMs', 'return -Infinity'],
  ),
  'recover founds from the oldest state': bug({ hazard: 'lost-majority', voters: 5 }, [
    'core/layers/formation/survivors.ts',
    'newestFirst(one.state, other.state)',
    'newestFirst(other.state, one.state)',
  ]),
  'a generation ends in silence': bug({ faults: ['crash of several'], disks: false }, [
    'core/layers/record/replica.ts',
    'this.#lastGeneration !== 0 &&',
    'false &&',
  ]),

  'an emptied store is taken for a new cluster': {
    showsIn: ({ hazard }) => hazard === 'fresh-starts',
    workload: 'exclusive-lock',
    edits: [['core/layers/arbiter/host-watch.ts', 'asks ? state.progress.count', 'asks ? Infinity']],
  },

  // The partition
  'a partition grows while it is unstable': bug({ faults: ['isolation'] }, [
    'core/layers/partition/timed-partition.ts',
    'this.peers.filter(stays)',
    'connectionSet.filter(stays)',
  ]),
  'stable after half of the interval': bug({}, [
    'core/layers/partition/timed-partition.ts',
    'STABILITY_INTERVAL = 2.1',
    'STABILITY_INTERVAL = 1',
  ]),

  // Locks
  'a grant of an old epoch is accepted': bug({ faults: ['late coordinator'] }, [
    'core/services/locks/master-links.ts',
    'const link = this.#find(from.boot, term);',
    'const link = this.#find(from.boot, term) ?? this.#sole;',
  ]),
  'locks are granted before all have reported': bug({}, [
    'core/services/locks/awaited-reports.ts',
    'if (!reported?.has(bucket)) return false;',
    'continue;',
  ]),
  'a cached lock is left out of the report': bug({}, [
    'core/services/locks/agent.ts',
    'if (held !== undefined) link.send([HOLDS',
    'if (held !== undefined && (claim.slot === NO_SLOT || !this.#slots.isIdle(claim.slot))) link.send([HOLDS',
  ]),
  'a wait is not sent to the new coordinator': bug({}, [
    'core/services/locks/agent.ts',
    'if (wanted === undefined) return;',
    'return;',
  ]),
  'a successor does not say that it took a pass': bug({ workload: 'succession' }, [
    'core/services/locks/passes.ts',
    'claim.passedOn = link;',
    '',
  ]),
  'a revoked successor loses its place': bug({ workload: 'succession', faults: ['admin lock unheard of'] }, [
    'core/services/locks/table.ts',
    'if (!resource || !place?.named) return false;',
    'if (resource || !place) return false;',
  ]),
  'a pass keeps the token': bug({ workload: 'succession' }, [
    'core/services/locks/passes.ts',
    'successor.id, token + 1, value',
    'successor.id, token, value',
  ]),
  'no new token range after an eviction': bug({}, ['core/services/locks/lock-term.ts', 'this.tokens.skipRange();', '']),
  'tokens start again when all state is lost': bug({ faults: ['crash of several'], disks: false }, [
    'core/services/locks/token-ceiling.ts',
    'Math.max(this.ceiling + 1, this.#start)',
    'this.ceiling + 1',
  ]),
  'a new master counts tokens from too far down': bug({ masters: true }, [
    'core/services/locks/served-terms.ts',
    'if (term.number === entry.index) this.#begin(term);',
    'if (term.number === entry.index) this.#begin({ ...term, floor: term.floor - 1e7 });',
  ]),
  'a new master is not told what is held': bug({ masters: true }, [
    'core/services/locks/master-link.ts',
    'if (this.claim(claim.id))',
    'if (this.claim(claim.id) && (term.floor === 0 || claim.held === undefined))',
  ]),
  'a lock that moves loses its old range too soon': bug({ workload: 'lock-modes' }, [
    'core/services/locks/queue.ts',
    'const before = this.#unhold(interval.claim);',
    'const before = this.#unhold(interval.claim.holder);',
  ]),

  // Resource groups, barriers and failure groups
  'offline does not wait for the owner': bug(
    { workload: 'resource-group' },
    ['recipes/resource-group/status.ts', "phase === 'probing' || phase === 'running'", "phase === 'probing'"],
    ['recipes/resource-group/status.ts', 'busy.length > 0 || upOn', 'busy.length > 0'],
  ),
  'a group starts before every probe has answered': bug({ workload: 'resource-group' }, [
    'recipes/resource-group/resource-group.ts',
    'inquiry.silent.length + inquiry.withStrays.length',
    'inquiry.withStrays.length',
  ]),
  'a barrier counts one member twice': bug({ workload: 'barrier' }, [
    'recipes/barrier.ts',
    ' || waiting.some(([incarnation]) => incarnation === own)',
    '',
  ]),
  'a failure group is made without asking its nodes': bug({ workload: 'failure-groups' }, [
    'recipes/failure-groups.ts',
    'await this.#reach(names, options);',
    '',
  ]),

  // Replicated objects
  'a write in doubt is applied again': bug({ workload: 'replicated' }, [
    'recipes/replicated/writer.ts',
    'if (isSaved !== undefined) return isSaved;',
    'if (isSaved !== undefined) return false;',
  ]),
  'the word of one voter is believed': bug({ workload: 'replicated', voters: 7 }, [
    'core/services/replicated/masking.ts',
    '.length >= maskFaults',
    '.length >= maskFaults - 1',
  ]),

  // Federation
  'a delegate says goodbye while its lease is lent': bug({ workload: 'federation', faults: ['exit'] }, [
    'core/layers/membership/presence.ts',
    'lentUntilMs > this.kernel.nowMs',
    'false',
  ]),
  "a delegate releases its members' locks at once": bug({ workload: 'federation', faults: ['leave'] }, [
    'recipes/federation/delegate.ts',
    '() => !relay.hasHolders',
    '() => true',
  ]),
  "a member outlasts its delegate's lease": bug({ workload: 'federation', faults: ['pause'] }, [
    'core/services/federation/borrower.ts',
    'stampMs + remainderMs * DRIFT_MARGIN',
    'stampMs + remainderMs * 2',
  ]),
};

/** The files of the project at `root` that a bug changes, with their new text. Throws if an edit does not fit. */
export function withBug(root, name) {
  const changed = new Map();
  for (const [file, before, after] of BUGS[name].edits) {
    const path = join(root, 'src', file);
    const parts = (changed.get(path) ?? readFileSync(path, 'utf8')).split(before);
    if (parts.length !== 2) {
      throw new Error(
        `"${name}" needs src/${file} to hold this once, not ${parts.length - 1} times. Update the edit:\n${before}`,
      );
    }
    changed.set(path, parts.join(after));
  }
  return changed;
}
