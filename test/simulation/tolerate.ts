// Faults make some calls fail. Each caller lists the codes that it expects, and any other error fails the seed.
import { ClusterError } from '../../src/index.js';

/** Gives the error's code, or throws it on. */
export function expectCode(codes: readonly string[], error: unknown): string {
  if (error instanceof ClusterError && codes.includes(error.code)) return error.code;
  throw error;
}

/** Gives the call's result, or else its error's code. */
export async function tolerate<T>(codes: readonly string[], call: Promise<T>): Promise<{ result?: T; code?: string }> {
  try {
    return { result: await call };
  } catch (error) {
    return { code: expectCode(codes, error) };
  }
}

/** The same for a caller that needs only the result, which is undefined after an error. */
export function tolerating(codes: readonly string[], onCode?: (code: string) => void) {
  return async <T>(call: Promise<T>): Promise<T | undefined> => {
    try {
      return await call;
    } catch (error) {
      const code = expectCode(codes, error);
      onCode?.(code);
      return undefined;
    }
  };
}
