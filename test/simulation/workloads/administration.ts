// Trackers on every node answer at random while nodes lock, unlock, shut down and evict each other.
import * as clm from '../../../src/index.js';
import { FENCES } from '../../../src/core/services/admin/fences.js';
import { nodeRow } from '../../../src/core/services/admin/nodes.js';
import { OPERATIONS } from '../../../src/core/services/admin/operations.js';
import { callOf, nameIn, version, type Call } from '../../clm/tracker.js';
import { callbackChecker, CommonOrder, textOf, type OpenSteps } from '../clm-callbacks.js';
import type { Actor, Workload } from '../workload.js';

const {
  SA_CLM_CALLBACK_RESPONSE_OK: OK,
  SA_CLM_CALLBACK_RESPONSE_REJECTED: REJECTED,
  SA_CLM_CALLBACK_RESPONSE_ERROR: ERROR,
} = clm;
const FLAGS = clm.SA_TRACK_CHANGES | clm.SA_TRACK_START_STEP | clm.SA_TRACK_VALIDATE_STEP;

const ALWAYS = ['OK', 'TRY_AGAIN', 'TIMEOUT', 'UNAVAILABLE', 'NOT_EXIST'];
const OUTCOMES = {
  lock: [...ALWAYS, 'NO_OP', 'REPAIR_PENDING'],
  unlock: [...ALWAYS, 'NO_OP'],
  shutdown: [...ALWAYS, 'NO_OP', 'REPAIR_PENDING', 'INTERRUPT'],
  evict: [...ALWAYS, 'NO_OP', 'REPAIR_PENDING', 'INTERRUPT', 'FAILED_OPERATION'],
  configure: ALWAYS,
  leave: ['OK', 'TRY_AGAIN', 'TIMEOUT', 'REPAIR_PENDING', 'INTERRUPT', 'FAILED_OPERATION'],
};

export default {
  weight: 2,
  evicts: true,
  begin(run) {
    const { chance, leaseMs, scenario } = run;
    const names = [...scenario.voters, ...scenario.satellites];
    const callbacks = new CommonOrder(run, 'CLM same callbacks');
    const notifications = new CommonOrder(run, 'CLM same notifications');
    const hooked = chance.happens(0.5);
    const openSteps = new Map<Actor, OpenSteps>();
    const openCalls = new Map<object, Actor>();

    function track(actor: Actor): void {
      const { node } = actor;
      const steps: OpenSteps = new Map();
      openSteps.set(actor, steps);
      // Views in which only an address changes bring no callback, unless CLM's record of the node shows the change.
      const sameMembers = new Set<bigint>();
      node.on('left', () => sameMembers.clear());
      node.on('view', ({ number }, { joined, left }) => joined.length + left.length || sameMembers.add(BigInt(number)));
      const checkCallback = callbackChecker(run, actor, callbacks, steps, sameMembers);
      // Dispatched in the view's own turn, so that the generation is that of the callback.
      let generation = '';
      const handle = clm.saClmInitialize_4(
        { saClmClusterTrackCallback: (...args) => onCall(callOf(...args)) },
        version(),
        node,
      );
      const dispatch = () => clm.saClmDispatch(handle, clm.SA_DISPATCH_ALL);
      const onCall = (call: Call) => {
        checkCallback(call, generation);
        if (call.invocation > 0n) respond(call).catch((error) => run.sim.timeline.fail(error));
      };
      const respond = async ({ invocation, step }: Call) => {
        if (!run.calm) await actor.sleep(leaseMs * chance.spread(0.001, 1.5));
        const refusal = step === clm.SA_CLM_CHANGE_VALIDATE ? chance.pick([REJECTED, ERROR] as const) : ERROR;
        if (node.isMember) clm.saClmResponse_4(handle, invocation, chance.happens(0.92) ? OK : refusal);
      };
      clm.saClmClusterTrack_4(handle, FLAGS);
      clm.saClmSelectionObjectGet(handle).on('readable', dispatch);
      node.on('view', (view) => ((generation = view.generation), dispatch())).on('left', dispatch);
    }

    function listen({ name, node }: Actor): void {
      let inside = false;
      let last: bigint | undefined;
      node.on('joined', () => (inside = true)).on('left', () => ((inside = false), (last = undefined)));
      let generation = '';
      node.on('view', (view) => (generation = view.generation));
      node.on('notification', (notification) => {
        const { notificationId, notificationObject } = notification;
        run.check(
          inside || nameIn(notificationObject) === name,
          'CLM same notifications',
          () => `${name} is out, yet told of ${notificationObject}`,
        );
        if (!inside) return;
        notifications.enter(name, `${generation} ${notificationId}`, textOf(notification));
        if (last !== undefined) notifications.enter(name, `${generation} after ${last}`, String(notificationId));
        last = notificationId;
      });
    }

    async function administer(actor: Actor, operation: keyof typeof OUTCOMES, target: string): Promise<void> {
      const { name, node } = actor;
      const { view } = node;
      const since = () => node.view?.members.find((member) => member.name === name).since;
      const [call, sinceBefore] = [{}, since()];
      openCalls.set(call, actor);
      run.note(name, `calls ${operation} ${target}`);
      const settings = { lockCallbackTimeoutMs: leaseMs * chance.spread(0.1, 3), disableReboot: chance.happens(0.3) };
      const done =
        operation === 'leave'
          ? node.leave({ validate: true })
          : operation === 'configure'
            ? node.admin.configure(target, settings)
            : node.admin[operation](target);
      const outcome = await done.then(
        () => 'OK',
        (error) => error.codeName?.replace('SA_AIS_ERR_', '') ?? String(error),
      );
      openCalls.delete(call);
      run.note(name, `${operation} ${target}: ${outcome}`);
      run.count(`admin: ${operation} ${outcome}`);
      run.check(
        OUTCOMES[operation].includes(outcome),
        'CLM outcome',
        () => `${operation} ${target} on ${name} gave ${outcome}`,
      );
      const stayed = view !== undefined && node.view?.generation === view.generation && since() === sinceBefore;
      run.check(
        !stayed || outcome !== 'TIMEOUT',
        'CLM outcome',
        () => `${name} stayed a member, yet ${operation} ${target} timed out`,
      );
    }

    const isLocked = ({ node }: Actor) =>
      node.model().nodes.find(({ safNode }) => safNode === `safNode=${node.name}`).saClmNodeAdminState !==
      clm.SA_CLM_ADMIN_UNLOCKED;

    async function unlockItself(actor: Actor): Promise<void> {
      while (actor.running) {
        await actor.sleep(leaseMs * (run.calm ? 0.3 : chance.spread(0.5, 3)));
        if (isLocked(actor)) await administer(actor, 'unlock', actor.name);
      }
    }

    async function operate(actor: Actor): Promise<void> {
      for (;;) {
        await actor.sleep(leaseMs * chance.spread(0.3, 2 * names.length));
        // What is begun late would take members out after the cluster has been found whole.
        if (run.calm) return;
        if (!run.sheltering && !scenario.roughStart) continue; // The cluster is still forming.
        // Another workload must not find its node closed while it settles.
        const mayLeave = scenario.workloads.length === 1;
        const operation =
          mayLeave && chance.happens(0.05)
            ? 'leave'
            : chance.pick(['lock', 'unlock', 'shutdown', 'evict', 'configure'] as const);
        void administer(actor, operation, operation === 'leave' ? actor.name : chance.pick(names));
      }
    }

    const tablesOf = ({ name }: Actor) => run.sim.machine(name).process.engine.cluster.record.tables;

    return {
      options: (name) => {
        const fence = async (member: clm.Member) => {
          run.check(member.name !== name, 'CLM fence', () => `${name} was asked to fence itself`);
          run.count('clm: fence hook called');
          if (run.calm) return;
          await run.sim.machine(name).sleep(leaseMs * chance.spread(0.01, 1));
          if (chance.happens(0.2)) throw new Error('The power switch is busy.');
        };
        return hooked ? { fence } : {};
      },
      async drive(actor) {
        track(actor);
        listen(actor);
        await Promise.all([operate(actor), unlockItself(actor)]);
      },
      /** Every call and operation ends, its trackers hear so, and every fence that can be run is. */
      async settle(actors) {
        const isBusy = (actor: Actor) => {
          const tables = tablesOf(actor);
          return (
            [...openCalls.values()].includes(actor) ||
            openSteps.get(actor).size > 0 ||
            tables.rows(OPERATIONS).size > 0 ||
            names.some((name) => nodeRow(tables, name).state === 'shuttingDown') ||
            [...tables.rows(FENCES).values()].some((lost) =>
              actors.some(({ name, running }) => running && name !== lost.name),
            )
          );
        };
        while (actors.some((actor) => actor.running && isBusy(actor))) await run.sim.sleep(leaseMs / 4);
      },
    };
  },
} satisfies Workload;
