// Every node swaps values of its own into one replicated object, and reads it. Within a generation the history must be
// linearizable, which a swap that is lost or applied twice would break. Among seven voters, one lies.
import { replicated, type Replicated } from '../../../src/index.js';
import { sessionOf } from '../../../src/node/base/session.js';
import { isLinearizable, type Operation, type Value } from '../linearizability.js';
import { hearLies, LIES } from '../lying-voters.js';
import { tolerate } from '../tolerate.js';
import type { Actor, Workload } from '../workload.js';

interface Call {
  /** What holds of a swap whose outcome is unknown. */
  readonly open: Operation | undefined;
  readonly calledIn: number;
  answered?: Operation;
  answeredIn?: number;
}

const MASKING_QUORUM = 5;

export default {
  forkable: true,
  begin(run) {
    const { chance, leaseMs } = run;
    const { voters, hazard } = run.scenario;
    const liar = voters.length > 6 ? chance.pick(voters) : undefined;
    // A recovery may leave too few voters.
    const codes = ['TIMEOUT', 'OUTCOME_UNKNOWN', ...(liar && hazard !== 'none' ? ['INVALID_ARGUMENT'] : [])];
    const objects = new Map<Actor, Replicated<Value, string, Value>>();
    const calls = new Set<Call>();
    const generations = new Set<number>();
    let clock = 0;

    if (liar)
      run.onStart(({ engine }) => hearLies(engine, [liar], (answer) => chance.pick(Object.values(LIES))(answer)));

    async function operate(actor: Actor, swaps: boolean, options = {}): Promise<void> {
      const apply = (state: Value, value: string) => ({ state: value, result: state });
      const object =
        objects.get(actor) ?? replicated(actor.node, 'cell', { initial: undefined, apply, maskFaults: liar ? 1 : 0 });
      objects.set(actor, object);
      const session = sessionOf(actor.node)!;
      const calledAt = ++clock;
      const value = `${actor.name}${calledAt}`;
      const effect = swaps ? { leaves: { value }, text: `swapped in ${value}` } : { text: 'read' };
      const open = swaps ? { ...effect, calledAt, returnedAt: Infinity, fits: () => true } : undefined;
      const call: Call = { open, calledIn: session.generation };
      calls.add(call);
      const { result, code } = await tolerate(codes, swaps ? object.submit(value, options) : object.read(options));
      run.count(`replicated${liar ? ', masked' : ''}: ${code ?? 'answered'}`);
      if (code && code !== 'OUTCOME_UNKNOWN') calls.delete(call);
      if (code) return;
      const text = `${effect.text}, and got ${result}`;
      run.note(actor.name, text);
      call.answered = { ...effect, text, calledAt, returnedAt: ++clock, fits: (held) => held === result };
      call.answeredIn = session.generation;
    }

    function check(generation: number): void {
      // A call that outlasts a generation may have taken effect in either.
      const isSure = ({ calledIn, answeredIn }: Call) => calledIn === answeredIn || generations.size === 1;
      const history = [...calls].flatMap((call) => {
        if (!call.answered || !isSure(call)) return call.open ?? [];
        return call.answeredIn === generation ? call.answered : [];
      });
      // A new generation starts with what some survivor had.
      const others = [...calls].filter(
        (call) => generations.size > 1 && (call.answeredIn !== generation || !isSure(call)),
      );
      run.check(
        [undefined, ...others.map(({ open }) => open?.leaves?.value)].some((first) => isLinearizable(history, first)),
        'replicated',
        () => `not linearizable: ${history.map((o) => `${o.calledAt}-${o.returnedAt} ${o.text}`).join('; ')}`,
      );
    }

    return {
      async drive(actor) {
        actor.node.on('joined', () => generations.add(sessionOf(actor.node)!.generation));
        if (chance.happens(0.15)) return;
        const one = () =>
          operate(
            actor,
            chance.happens(0.7),
            chance.happens(0.25) ? { timeoutMs: chance.spread(0.5, 2 * leaseMs) } : {},
          );
        while (!run.calm) {
          await actor.sleep(leaseMs * chance.spread(0.2, 3));
          await Promise.all(chance.happens(0.3) ? [one(), one()] : [one()]);
        }
      },
      async settle(actors) {
        const honest = actors.filter(({ name }) => voters.includes(name) && name !== liar);
        if (liar && honest.length < MASKING_QUORUM) return;
        for (const swaps of [true, false]) await operate(chance.pick(actors), swaps);
      },
      finish: () => generations.forEach(check),
    };
  },
} satisfies Workload;
