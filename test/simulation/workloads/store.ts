// Every node reads, writes and watches a few keys. Within a generation each key's history must be linearizable, which
// with the reads of the healed cluster also shows that no acknowledged write was lost (P5).
import type { Entry, StoreChange } from '../../../src/index.js';
import { sessionOf } from '../../../src/node/base/session.js';
import { isLinearizable, type Operation, type Value } from '../linearizability.js';
import type { Run } from '../run.js';
import { tolerate } from '../tolerate.js';
import type { Actor, Workload } from '../workload.js';

const PREFIX = 'register/';
const KEYS = ['x', 'y'].map((name) => PREFIX + name);

type Effect = Pick<Operation, 'fits' | 'leaves' | 'text'>;
type Recorded = { -readonly [Field in keyof Operation]: Operation[Field] } & { key: string; generation: number };

class History {
  readonly #operations = new Set<Recorded>();
  readonly #generations = new Set<number>();
  /** Of every write that is known to have happened, by version. */
  readonly written = new Map<number, Entry & { generation: number }>();
  #clock = 0;

  constructor(private readonly run: Run) {}

  /** `unknown` is what the call may have done if it never gives a result. */
  async record<T>(actor: Actor, key: string, call: Promise<T>, effectOf: (result: T) => Effect, unknown?: Effect) {
    const calledAt = ++this.#clock;
    const open = unknown && { ...unknown, key, generation: 0, calledAt, returnedAt: Infinity };
    if (open) this.#operations.add(open);
    const { result, code } = await tolerate(['TIMEOUT', 'OUTCOME_UNKNOWN'], call);
    this.run.count(`store: ${code ?? 'answered'}`);
    if (open && code !== 'OUTCOME_UNKNOWN') this.#operations.delete(open);
    if (code) return undefined;
    const { generation } = sessionOf(actor.node)!;
    const effect = effectOf(result as T);
    this.run.note(actor.name, `${key}: ${effect.text}`);
    this.#generations.add(generation);
    this.#operations.add({ ...effect, key, generation, calledAt, returnedAt: ++this.#clock });
    return result;
  }

  check(): void {
    for (const generation of this.#generations) {
      for (const key of KEYS) {
        const all = [...this.#operations].filter((operation) => operation.key === key);
        const history = all.filter((operation) => [0, generation].includes(operation.generation));
        // A new generation starts with what some survivor had.
        const inherited = all.filter((operation) => operation.generation !== generation && this.#generations.size > 1);
        const initials = new Set([undefined, ...inherited.map(({ leaves }) => leaves?.value)]);
        this.run.check(
          [...initials].some((initial) => isLinearizable(history, initial)),
          'P5',
          () =>
            `${key} is not linearizable: ${history.map((o) => `${o.calledAt}-${o.returnedAt} ${o.text}`).join('; ')}`,
        );
      }
    }
  }
}

export default {
  weight: 3,
  forkable: true,
  begin(run) {
    const { chance, leaseMs } = run;
    const history = new History(run);
    const watches = new Map<Actor, StoreChange[]>();
    const generations = new Set<number>();
    let values = 0;
    /** Each is woken by the next write to be acknowledged, and reads its key at once. */
    const onlookers: ((key: string) => void)[] = [];

    const seen = (entry: Entry | undefined): Effect => ({
      fits: (held) => held === entry?.value,
      text: `read ${entry?.value}`,
    });

    function read(actor: Actor, key: string, options = {}) {
      const { store } = actor.node;
      const call = chance.happens(0.7)
        ? store.get(key, options)
        : store.list(PREFIX, options).then((entries) => entries.find((entry) => entry.key === key));
      return history.record(actor, key, call, seen);
    }

    /** With `expected`, a compare-and-set. */
    async function write(actor: Actor, key: string, options = {}, expected?: { value: Value; version: number }) {
      const value = `${actor.name}${++values}`;
      const fits = (held: Value) => !expected || held === expected.value;
      const done = { fits, leaves: { value }, text: `wrote ${value}${expected ? ` over ${expected.value}` : ''}` };
      const refused = { fits: (held: Value) => !fits(held), text: `did not find ${expected?.value}` };
      const call = actor.node.store.set(key, value, { ...options, ifVersion: expected?.version });
      const entry = await history.record(actor, key, call, (result) => (result ? done : refused), done);
      if (!entry) return;
      onlookers.shift()?.(key);
      const { generation } = sessionOf(actor.node)!;
      const earlier = history.written.get(entry.version);
      // From one generation to the next, versions rest on the wall clocks, as tokens do.
      const isUnique = !earlier || (earlier.generation !== generation && !run.scenario.wallClocksAgree);
      run.check(isUnique, 'store', () => `version ${entry.version} was given twice`);
      history.written.set(entry.version, { ...entry, generation });
    }

    async function operate(actor: Actor): Promise<void> {
      const key = chance.pick(KEYS);
      const options = chance.happens(0.25) ? { timeoutMs: chance.spread(0.5, 2 * leaseMs) } : {};
      const manner = chance.fraction();
      if (manner < 0.3) return write(actor, key, options);
      if (manner < 0.4) {
        const removed = { fits: (held: Value) => held !== undefined, leaves: { value: undefined }, text: 'deleted' };
        const call = actor.node.store.delete(key, options);
        return void (await history.record(actor, key, call, (found) => (found ? removed : seen(undefined)), removed));
      }
      const entry = await read(actor, key, options);
      if (manner < 0.8)
        await write(actor, key, options, { value: entry?.value as Value, version: entry?.version ?? 0 });
    }

    async function watch(actor: Actor): Promise<void> {
      const changes: StoreChange[] = [];
      watches.set(actor, changes);
      for await (const change of actor.node.store.watch(PREFIX)) changes.push(change);
    }

    function checkWatch({ name }: Actor, changes: readonly StoreChange[]): void {
      const versions = changes.map(({ version }) => version);
      const rise = versions.every((version, at) => at === 0 || version > versions[at - 1]);
      run.check(rise, 'watch', () => `${name} saw changes out of order: ${JSON.stringify(changes)}`);
      // Its first changes, at most one for each key, show the present and may skip what came before.
      for (const { version, value } of history.written.values()) {
        if (!(version >= versions[KEYS.length - 1] && version <= versions.at(-1)!)) continue;
        run.check(changes[versions.indexOf(version)]?.value === value, 'watch', () => `${name} missed ${value}`);
      }
    }

    return {
      async drive(actor) {
        actor.node.on('joined', () => generations.add(sessionOf(actor.node)!.generation));
        const work = async () => {
          while (!run.calm) {
            await actor.sleep(leaseMs * chance.spread(0.1, 2));
            await Promise.all(chance.happens(0.3) ? [operate(actor), operate(actor)] : [operate(actor)]);
          }
        };
        const lookOn = async () => {
          while (!run.calm) {
            const key = await new Promise<string>((wake) => onlookers.push(wake));
            await actor.sleep(0);
            if (!run.calm) await read(actor, key);
            await actor.sleep(leaseMs * chance.spread(1, 4));
          }
        };
        await Promise.all([watch(actor), work(), lookOn()]);
      },
      async settle(actors) {
        for (const key of KEYS) await read(chance.pick(actors), key);
        await write(chance.pick(actors), KEYS[0]);
        const shownBy = (actor: Actor, key: string) => watches.get(actor)!.findLast((change) => change.key === key);
        for (let agree = false; !agree; await run.sim.sleep(leaseMs / 10)) {
          const present = await actors[0].node.store.list(PREFIX);
          const valueOf = (key: string) => present.find((entry) => entry.key === key)?.value;
          agree = actors.every((actor) => KEYS.every((key) => shownBy(actor, key)?.value === valueOf(key)));
        }
      },
      finish() {
        history.check();
        if (generations.size === 1) for (const [actor, changes] of watches) checkWatch(actor, changes);
      },
    };
  },
} satisfies Workload;
