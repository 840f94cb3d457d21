import { ClusterError } from '../../src/index.js';

/** Gives the call's result, or else the code of an error that faults may cause. Any other error fails the seed. */
export async function tolerate<T>(codes: readonly string[], call: Promise<T>): Promise<{ result?: T; code?: string }> {
  try {
    return { result: await call };
  } catch (error) {
    if (error instanceof ClusterError && codes.includes(error.code)) return { code: error.code };
    throw error;
  }
}
