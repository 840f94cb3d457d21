import { Refusal, type EtcdGateway, type Reply } from './etcd-gateway.js';

// gRPC's codes.
const INVALID_ARGUMENT = 3;
const UNAUTHENTICATED = 16;
/** Hashing a password is slow on purpose. */
const LOGIN_MS = 5000;
/** etcd's simple tokens last five minutes by default. */
const RENEWAL_MS = 60_000;
const SOONEST_RENEWAL_MS = 250;

/** Keeps a token ready, also on a node that makes no calls: when one is needed, a takeover waits for it. */
export class EtcdLogin {
  /** Undefined as a result while authentication is off. */
  #token: Promise<string | undefined> | undefined;
  #renewal: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(
    private readonly gateway: EtcdGateway,
    private readonly credentials: { readonly name: string; readonly password: string | undefined },
    private readonly url: () => string,
  ) {}

  /** A token may be unknown to a restarted member, or predate a change of roles, or the day when they came to matter. */
  async withToken<T>(request: (token: string | undefined) => Promise<T>): Promise<T> {
    const token = this.#current();
    const value = await token;
    try {
      return await request(value);
    } catch (error) {
      if (!isAboutToken(error)) throw error;
      if (this.#token === token) this.#token = undefined;
      return request(await this.#current());
    }
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#renewal);
  }

  #current(): Promise<string | undefined> {
    return (this.#token ??= this.#logIn().catch((error: unknown) => {
      this.#token = undefined;
      throw error;
    }));
  }

  async #logIn(): Promise<string | undefined> {
    let reply: Reply<{ token?: string }> | undefined;
    try {
      reply = await this.gateway.post(`${this.url()}/v3/auth/authenticate`, this.credentials, LOGIN_MS);
    } catch (error) {
      if (!(error instanceof Refusal && error.message.includes('authentication is not enabled'))) throw error;
    }
    this.#renewIn(Math.min(RENEWAL_MS, reply ? lifetimeMs(reply) / 3 : Infinity));
    return reply?.body.token;
  }

  /** The old token serves meanwhile, and afterwards if this fails. */
  #renewIn(delayMs: number): void {
    clearTimeout(this.#renewal);
    if (this.#closed) return;
    const renew = (): void =>
      void this.#logIn().then(
        (token) => (this.#token = Promise.resolve(token)),
        () => this.#renewIn(delayMs),
      );
    this.#renewal = setTimeout(renew, Math.max(delayMs, SOONEST_RENEWAL_MS)).unref();
  }
}

function isAboutToken(error: unknown): boolean {
  if (!(error instanceof Refusal)) return false;
  return (
    error.grpcCode === UNAUTHENTICATED ||
    (error.grpcCode === INVALID_ARGUMENT && /auth|user name/.test(error.message)) ||
    /auth store|not enabled/.test(error.message)
  );
}

/** A JSON Web Token says when it ends. A simple one does not. */
function lifetimeMs({ body, wallMs }: Reply<{ token?: string }>): number {
  const claims = Buffer.from(body.token?.split('.')[1] ?? '', 'base64url').toString();
  const [, endsAtSeconds] = /"exp":\s*(\d+)/.exec(claims) ?? [];
  return endsAtSeconds ? Number(endsAtSeconds) * 1000 - wallMs : Infinity;
}
