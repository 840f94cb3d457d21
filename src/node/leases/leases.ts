// `node.leases`. This file contends, and held-lease.ts is what the winner gets.
import { Deadline } from '../../core/base/deadline.js';
import { LEASE_LIMITS } from '../../core/base/limits.js';
import { LEASE_PORT, type LeaseCommand, type LeaseEvent, type LeaseTerms } from '../../core/services/leases/port.js';
import { invalid } from '../base/arguments.js';
import { ClusterError } from '../base/errors.js';
import { quote } from '../base/quote.js';
import type { Session } from '../base/session.js';
import { waitFor, type Waiter } from '../base/waits.js';
import type { Work } from '../base/wind-down.js';
import { HeldLease } from './held-lease.js';
import type { ContendOptions, Lease, Leases } from './types.js';

export type { Leases };

type Terms = Omit<LeaseTerms, 'claim'>;

interface Contention {
  claim: number;
  readonly terms: Terms;
  readonly waiter: Waiter<Lease>;
  readonly caller: Work | undefined;
}

export function createLeases(session: Session): Leases {
  const contentions = new Map<number, Contention>();
  const heldLeases = new Map<number, HeldLease>();
  let claims = 0;

  const tell = session.port<LeaseCommand>(LEASE_PORT, (event: LeaseEvent) => {
    switch (event.type) {
      case 'won':
        return onWon(event.claim, new Deadline(event.deadline));
      case 'renewed':
        return heldLeases.get(event.claim)?.onRenewed();
      case 'expired':
        return heldLeases.get(event.claim)?.lose();
      case 'impossible':
        return take(event.claim)?.waiter.reject(new ClusterError('INVALID_ARGUMENT', event.reason));
    }
  });
  session.signals.on('closing', () => heldLeases.forEach((heldLease) => heldLease.lose('ended with its node')));
  session.windDown.on('drain', () => {
    for (const { claim, caller } of contentions.values()) if (!session.windDown.admits(caller)) withdraw(claim);
  });

  function withdraw(claim: number): undefined {
    if (take(claim)) tell({ type: 'release', claim });
  }

  function begin(contention: Contention): void {
    if (!session.windDown.admits(contention.caller)) return;
    contention.claim = ++claims;
    contentions.set(contention.claim, contention);
    tell({ type: 'contend', claim: contention.claim, ...contention.terms });
  }

  function take(claim: number): Contention | undefined {
    const contention = contentions.get(claim);
    contentions.delete(claim);
    return contention;
  }

  function onWon(claim: number, deadline: Deadline): void {
    const contention = take(claim);
    if (!contention) return;
    // It ran out while this thread was busy. The caller asked for a lease that it can use.
    if (!deadline.holds(session.platform.nowMs())) {
      begin(contention);
      return;
    }
    const heldLease = new HeldLease(session, contention.terms.name, deadline, (type) => {
      if (type === 'release') heldLeases.delete(claim);
      tell({ type, claim });
    });
    heldLeases.set(claim, heldLease);
    contention.waiter.resolve(heldLease.lease);
  }

  return {
    contend: (name, options) =>
      waitFor(session, options, (waiter) => {
        const contention = { claim: 0, terms: termsOf(name, options), waiter, caller: session.windDown.caller };
        if (contentions.size + heldLeases.size >= LEASE_LIMITS.claims) {
          const message = `A node holds or awaits at most ${LEASE_LIMITS.claims} leases. Release some, or use locks.`;
          throw new ClusterError('LIMIT', message);
        }
        begin(contention);
        return {
          unmet: `lease ${quote(name)} not won`,
          abandon: () => withdraw(contention.claim),
        };
      }),
  };
}

/** The engine checks what depends on the cluster: L, and the number of voters. */
function termsOf(name: unknown, options: Partial<ContendOptions> | undefined): Terms {
  const { durationMs, maskFaults = 0 } = options ?? {};
  const { nameBytes, minDurationMs } = LEASE_LIMITS;
  if (typeof name !== 'string' || name === '' || /\p{Surrogate}/u.test(name)) {
    throw invalid(`A lease's name must be a well-formed string of 1 to ${nameBytes} bytes.`);
  }
  if (Buffer.byteLength(name) > nameBytes) {
    throw new ClusterError('LIMIT', `A lease's name may have ${nameBytes} bytes in UTF-8. Use a hash of a longer one.`);
  }
  if (typeof durationMs !== 'number' || !Number.isFinite(durationMs) || durationMs < minDurationMs) {
    throw invalid(`durationMs must be from ${minDurationMs} to failureTimeoutMs, as in { durationMs: 500 }.`);
  }
  if (!Number.isSafeInteger(maskFaults) || maskFaults < 0) {
    throw invalid('maskFaults must be a whole number of voters, 0 or more.');
  }
  return { name, durationMs, maskFaults };
}
