// The manual's page of limits: those that a user can meet, with their values taken from the source.
import { readFileSync } from 'node:fs';
import { transformSync } from 'esbuild';

const SOURCE = 'src/core/base/limits.ts';

/** A limit that has been renamed is undefined, and throws here. */
const count = (value) => value.toLocaleString('en');

function size(bytes) {
  if (bytes % 2 ** 20 === 0) return `${count(bytes / 2 ** 20)} MiB`;
  return bytes % 2 ** 10 === 0 ? `${count(bytes / 2 ** 10)} KiB` : `${count(bytes)} bytes`;
}

export async function limitsPage() {
  const { code } = transformSync(readFileSync(SOURCE, 'utf8'), { loader: 'ts' });
  const {
    LIMITS,
    ADMIN_LIMITS,
    CALL_LIMITS,
    EXIT,
    FEDERATION_LIMITS,
    JOB_LIMITS,
    LEASE_LIMITS,
    LOCK_LIMITS,
    REPLICATED_LIMITS,
    SERVICE_LIMITS,
  } = await import(`data:text/javascript,${encodeURIComponent(code)}`);
  return `# Limits

These are the limits that a program can meet. Where the last column has an [error code](errors.md), the call fails with
it and has no effect. Text is measured in UTF-8, and values as MessagePack. \`npm run api:update\` takes the numbers from
[the source](../../${SOURCE}).

## Options

Past any of these, \`startNode()\` rejects with \`INVALID_OPTIONS\`.

| What | Limit |
|-|-|
| \`name\` | ${size(LIMITS.nodeNameBytes)} |
| \`cluster\` | ${size(LIMITS.clusterNameBytes)} |
| Voters in \`nodes\` | ${count(LIMITS.voters)} |
| The votes of one voter | ${count(LIMITS.votesPerVoter)} |
| The addresses of one node | ${count(LIMITS.addressesPerNode)}, of ${size(LIMITS.addressBytes)} each |
| \`seeds\` | ${count(LIMITS.seeds)} |
| \`secret\` | at least ${size(LIMITS.minSecretBytes)}, and at most ${count(LIMITS.secrets)} in a list |
| \`meta\` | ${size(LIMITS.metaBytes)} of keys and values |
| \`failureTimeoutMs\` | from ${count(LIMITS.minFailureTimeoutMs)} to ${count(LIMITS.maxFailureTimeoutMs)} |

## The cluster

| What | Limit | Past it |
|-|-|-|
| Members | ${count(LIMITS.members)} | A further node waits for a place, and its \`status().reason\` says so. |
| Addresses that the nodes of a forming elastic cluster pool | ${count(LIMITS.sharedSeeds)} | It forms only if the name server gives all of them the same answer. |
| Failed members that await the \`fence\` hook | ${count(ADMIN_LIMITS.pendingFences)} | No node joins until some have been fenced. |
| Names that an operator has added, locked or configured | ${count(ADMIN_LIMITS.configuredNames)} | \`SA_AIS_ERR_NO_SPACE\` |
| Names of former members that the cluster remembers | ${count(LIMITS.departedNames)} | The oldest is forgotten, and no longer counts as configured. |
| Open \`admin\` calls on one node | ${count(ADMIN_LIMITS.callsPerNode)} | \`SA_AIS_ERR_TRY_AGAIN\`, or \`LIMIT\` for a change of voters |
| Changes of voters that wait their turn | ${count(LIMITS.voterOrders)} | \`SA_AIS_ERR_TRY_AGAIN\` |
| Copies of old data that a \`dataDir\` keeps after recoveries | ${count(LIMITS.journalsSetAside)} | The oldest is deleted. |

## Locks and leases

| What | Limit | Past it |
|-|-|-|
| A lock's name | ${size(LIMITS.lockNameBytes)} | \`LIMIT\` |
| A name together with those of its spaces and parents | ${count(LOCK_LIMITS.keyLength)} characters | \`LIMIT\` |
| A lock's value | ${size(LIMITS.lockValueBytes)} | \`LIMIT\` |
| Locks that one node holds, awaits or has cached | ${count(LOCK_LIMITS.claimsPerNode)} | \`LIMIT\`, at once for an \`acquireAll\` that could never fit |
| Released locks in one node's cache | ${count(LOCK_LIMITS.firstCachedLocks)}, growing to ${count(LIMITS.cachedLocks)} if names come back | The oldest are given up, and cost a round trip the next time. |
| Free names that keep their value or their failed holder | ${count(LOCK_LIMITS.dormantNames)} | The oldest are forgotten. |
| Open queries on one node | ${count(LOCK_LIMITS.queriesPerNode)} | \`LIMIT\` |
| A semaphore's permits | ${count(LOCK_LIMITS.permits)} | \`LIMIT\` |
| A lease's name | ${size(LEASE_LIMITS.nameBytes)} | \`LIMIT\` |
| Leases that one node holds or awaits | ${count(LEASE_LIMITS.claims)} | \`LIMIT\` |
| Leases in the whole cluster | ${count(LEASE_LIMITS.names)} | Callers for a further name wait until some run out. |
| Callers that wait for one lease | ${count(LEASE_LIMITS.queue)} | Further callers still wait, but are not served in order. |

## The store, messages and states

| What | Limit | Past it |
|-|-|-|
| A key | ${size(LIMITS.storeKeyBytes)} | \`LIMIT\` |
| A value in the store | ${size(LIMITS.storeValueBytes)} | \`LIMIT\` |
| The nesting of any value | ${count(SERVICE_LIMITS.valueDepth)} levels | \`LIMIT\` |
| The whole store | ${size(LIMITS.storeBytes)} of keys and values, or ${count(SERVICE_LIMITS.storeKeys)} keys | \`LIMIT\` |
| Watches on one node | ${count(SERVICE_LIMITS.watches)} | \`LIMIT\` |
| A topic, or the name of a state | ${size(SERVICE_LIMITS.topicBytes)} | \`LIMIT\` |
| A message | ${size(LIMITS.messageBytes)} | \`LIMIT\` |
| One node's messages that have yet to arrive | ${size(SERVICE_LIMITS.unsentMessageBytes)} | \`LIMIT\` |
| A state's value | ${size(SERVICE_LIMITS.stateValueBytes)} | \`LIMIT\` |
| The states that one node provides | ${size(SERVICE_LIMITS.providedBytes)}, counting 128 bytes more for each | \`LIMIT\` |
| The names that one node observes | ${size(SERVICE_LIMITS.observedNameBytes)}, counting 128 bytes more for each | \`LIMIT\` |

## Jobs and recipes

| What | Limit | Past it |
|-|-|-|
| The name of a job or recipe | ${size(JOB_LIMITS.nameBytes)} | \`INVALID_ARGUMENT\` |
| A cron pattern | ${count(JOB_LIMITS.patternLength)} characters | \`INVALID_ARGUMENT\` |
| Shards under one name | ${count(JOB_LIMITS.shards)} | \`INVALID_ARGUMENT\` |
| The state of a replicated object | ${size(REPLICATED_LIMITS.stateBytes)} | \`LIMIT\` |
| An operation on a replicated object | ${size(REPLICATED_LIMITS.operationBytes)} | \`LIMIT\` |
| A cluster's name in a federation | ${size(FEDERATION_LIMITS.nameBytes)} | \`INVALID_ARGUMENT\` |
| Levels of parents above a cluster | ${count(FEDERATION_LIMITS.parents)} | \`LIMIT\` |
| A federation's broadcast | ${size(FEDERATION_LIMITS.broadcastBytes)} | \`LIMIT\` |
| The parties of a barrier | what fits in one value in the store: about a thousand, with short node names | \`LIMIT\` |

## Waits and buffers

| What | Limit | Past it |
|-|-|-|
| Calls that wait and locks that are held, in one process | ${count(CALL_LIMITS.heapPercent)}% of the heap, and no more while ${count(CALL_LIMITS.fullHeapPercent)}% of it is in use | \`LIMIT\` |
| Changes that a watch's loop has yet to read | ${size(SERVICE_LIMITS.watchBufferBytes)} on its node, and on the voters ${count(LIMITS.tailEntries)} batches or ${size(LIMITS.tailBytes)} | The watch skips to the present. |
| One sender's messages that a receiver has yet to read | ${size(SERVICE_LIMITS.messageWindowBytes)} | The sender's calls wait. |
| CLM callbacks that await dispatch | ${count(LIMITS.pendingCallbacks)} | Those that need no response are dropped, and one with \`SA_AIS_ERR_NO_RESOURCES\` marks the gap. |
| One write to the \`dataDir\` | ${count(LIMITS.diskWriteMs / 1000)} s, or four failure timeouts if that is longer | The node closes with \`DISK_FAILED\`. |
| An exiting process's wait for an answer to its goodbye | ${count(EXIT.goodbyeMs)} ms | It exits, and the others find out after the failure timeout. |
| An exiting elastic voter's wait for a successor | ${count(EXIT.handOver)} failure timeouts, or ${count(EXIT.longestHandOverMs / 1000)} s if that is shorter | It exits, and its vote is missing until it is replaced. |

A waiting call or a held lock takes about 1 KiB, so a heap of 512 MiB has room for about 250,000. \`--max-old-space-size\`
makes room for more. Each node may always have ${size(CALL_LIMITS.assuredBytes)} of calls of each kind, so that a flood of writes does not
stop its locks.
`;
}
