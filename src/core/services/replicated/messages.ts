// Replicated objects that mask faults: what callers and voters send each other.
import { natural, nullable, tuple, variants, type TypeOf } from '../../base/shape.js';
import { rankShape } from '../../layers/record/entry.js';
import { keyShape, valueShape } from '../store/rows.js';

/** A boot's `id` numbers one question of its application, and `phase` one time that it asks the voters. */
const tag = { id: natural, phase: natural };
/** The voters agree on the successor of one version of one key. */
const instance = { ...tag, generation: natural, key: keyShape, base: natural };

const requests = {
  /** Has no rank, so that it disturbs no proposer. */
  read: instance,
  get: { ...instance, rank: rankShape },
  propose: { ...instance, rank: rankShape, value: valueShape },
  commit: { ...instance, value: valueShape },
};

export const replicatedMessageShape = variants({
  ...requests,
  /** `saved` is from the voter's own copy of the store. */
  held: { ...tag, saved: nullable(valueShape), committed: nullable(valueShape) },
  got: { ...tag, proposed: nullable(tuple(rankShape, valueShape)) },
  accepted: tag,
  outranked: { ...tag, round: natural },
  /** The voter's copy is not at `base`. The version is null if it has no copy of that generation. */
  elsewhere: { ...tag, version: nullable(natural) },
});
type ReplicatedMessage = TypeOf<typeof replicatedMessageShape>;
export type Request = Extract<ReplicatedMessage, { key: string }>;
export type Answer = Exclude<ReplicatedMessage, Request>;

/** By its type, since a liar may add any field to an answer. */
export function isRequest(message: ReplicatedMessage): message is Request {
  return message.type in requests;
}
