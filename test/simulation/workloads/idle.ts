// No traffic but the cluster's own, so that recovery cannot come to lean on an application's requests.
import type { Workload } from '../workload.js';

export default { clockless: true, begin: () => ({ drive: () => undefined }) } satisfies Workload;
