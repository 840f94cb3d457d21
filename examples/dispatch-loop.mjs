// Follows the membership with the CLM API, while a second node joins and is locked out.
//   node examples/dispatch-loop.mjs [UDP port]
import {
  SA_CLM_NODE_JOINED,
  SA_DISPATCH_BLOCKING,
  SA_TRACK_CHANGES_ONLY,
  SA_TRACK_CURRENT,
  saClmClusterTrack_4,
  saClmDispatch,
  saClmFinalize,
  saClmInitialize_4,
  startNode,
} from 'saclm';

const nodes = { a: `127.0.0.1:${process.argv[2] ?? 7400}` };
const a = await startNode({ name: 'a', nodes });
await a.ready();

function saClmClusterTrackCallback({ viewNumber, notification }, numberOfMembers) {
  for (const { clusterNode, clusterChange } of notification) {
    const what = !clusterNode.member ? 'has left' : clusterChange === SA_CLM_NODE_JOINED ? 'has joined' : 'is a member';
    console.log(`view ${viewNumber}: ${clusterNode.nodeName} ${what} (${numberOfMembers} in all)`);
  }
  // View 0 says that the local node is out. Finalizing is what ends the loop.
  if (viewNumber === 0n) saClmFinalize(handle);
}

const version = { releaseCode: 'B', majorVersion: 4, minorVersion: 1 };
const handle = saClmInitialize_4({ saClmClusterTrackCallback }, version, a);
saClmClusterTrack_4(handle, SA_TRACK_CURRENT | SA_TRACK_CHANGES_ONLY);
const loop = saClmDispatch(handle, SA_DISPATCH_BLOCKING);

const b = await startNode({ name: 'b', nodes, satellite: true });
await b.ready();
await a.admin.lock('b');
await b.leave();
await a.leave();
await loop;
