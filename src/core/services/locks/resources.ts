import { ChurningMap } from '../../base/churning-map.js';
import { LOCK_LIMITS } from '../../base/limits.js';
import { Resource, UNKNOWN_FAILURE } from './resource.js';

/** The names in a master's table: those that are claimed, and a bounded number of dormant ones that nobody claims. */
export class Resources<Owner> {
  /** The serial of the newest resource. */
  newest = 0;
  readonly #byKey = new ChurningMap<string, Resource<Owner>>();
  /** Oldest first. */
  readonly #dormant = new Set<Resource<Owner>>();

  constructor(
    /** Whether a writer may have failed on a name that is not here. */
    public forgetful: boolean,
  ) {}

  get size(): number {
    return this.#byKey.size;
  }

  get(key: string): Resource<Owner> | undefined {
    return this.#byKey.get(key);
  }

  /** Oldest first, with the caveat of `ChurningMap.values`. */
  values(): Iterable<Resource<Owner>> {
    return this.#byKey.values();
  }

  /** For a name that is about to be claimed. A new one starts at `version`; with `hasPast`, an earlier term knew it. */
  activate(key: string, version: number, hasPast: boolean): Resource<Owner> {
    let resource = this.#byKey.get(key);
    if (!resource) {
      const failure = hasPast || this.forgetful ? UNKNOWN_FAILURE : undefined;
      this.#byKey.set(key, (resource = new Resource(key, ++this.newest, version, failure)));
    } else if (resource.claims === 0) {
      this.#dormant.delete(resource);
    }
    return resource;
  }

  /** A name that nobody claims is kept only while it says something that a new entry would not. */
  retire(resource: Resource<Owner>): void {
    if (resource.value === null && resource.failure === (this.forgetful ? UNKNOWN_FAILURE : undefined)) {
      this.#byKey.delete(resource.key);
      return;
    }
    this.#dormant.add(resource);
    if (this.#dormant.size <= LOCK_LIMITS.dormantNames) return;
    // Many at once, since finding the oldest entry of a set means stepping over those that were deleted.
    for (const oldest of this.#dormant) {
      if (this.#dormant.size <= LOCK_LIMITS.dormantNames - LOCK_LIMITS.batchOps) break;
      this.delete(oldest);
      if (oldest.failure) this.forgetful = true;
    }
  }

  delete(resource: Resource<Owner>): void {
    this.#byKey.delete(resource.key);
    this.#dormant.delete(resource);
  }
}
