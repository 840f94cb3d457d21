// What a voter can say about a replicated object in place of the truth.
import type { Engine } from '../../src/core/engine.js';
import { CHANNELS } from '../../src/core/layers/link/router.js';
import { isRequest, type Answer, type Request } from '../../src/core/services/replicated/messages.js';
import { encodeValue } from '../../src/node/store/values.js';
import { unwritten } from '../../src/recipes/replicated/stored-object.js';
import { interceptMessages } from './intercept.js';

/** Gives the answer to send instead, or undefined for silence. */
export type Lie = (answer: Answer) => object | undefined;

const HUGE = Number.MAX_SAFE_INTEGER;

/** A well-formed object that nobody wrote. */
export function forgery(state: unknown, maskFaults = 1): Uint8Array {
  return encodeValue('', { ...unwritten(encodeValue('', state, 100), maskFaults), count: 1 }, 1000);
}

const FORGED = forgery('forged');
const change =
  (type: Answer['type'], fields: object): Lie =>
  (answer) =>
    answer.type === type ? { ...answer, ...fields } : answer;

export const LIES = {
  'reads out a forged state': change('held', { saved: FORGED }),
  'reads out no state': change('held', { saved: null, committed: null }),
  'reads out a forged commit': change('held', { committed: FORGED }),
  'answers a get with a forged proposal of the highest rank': change('got', { proposed: [[HUGE, HUGE], FORGED] }),
  'hides the proposal that it accepted': change('got', { proposed: null }),
  'raises the rank of the proposal that it accepted': (answer) =>
    answer.type === 'got' && answer.proposed ? { ...answer, proposed: [[HUGE, HUGE], answer.proposed[1]] } : answer,
  'promises what it should refuse': change('outranked', { type: 'got', proposed: null }),
  'accepts what it should refuse': change('outranked', { type: 'accepted' }),
  'refuses proposals and commits': change('accepted', { type: 'outranked', round: HUGE }),
  'claims to have promised the highest rank': (answer) => ({ ...answer, type: 'outranked', round: HUGE }),
  'claims that the object has moved on': (answer) => ({ ...answer, type: 'elsewhere', version: HUGE }),
  'says nothing': () => undefined,
} satisfies Record<string, Lie>;

/** Passes what this engine is sent about replicated objects through `edit`, which gives undefined to drop it. */
export function editMessages(engine: Engine, edit: (message: Request | Answer, from: string) => object | undefined) {
  return interceptMessages(engine, ({ from, channel, body, deliver }) => {
    const edited = channel === CHANNELS.replicated ? edit(body as Request | Answer, from.name) : body;
    if (edited !== undefined) deliver(edited);
  });
}

export function hearLies(engine: Engine, liars: readonly string[], lie: Lie): () => void {
  return editMessages(engine, (message, from) =>
    liars.includes(from) && !isRequest(message) ? lie(message) : message,
  );
}
