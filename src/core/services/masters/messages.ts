import { list, natural, struct, type TypeOf } from '../../base/shape.js';

/** From a voter to the coordinator, at every pulse for as long as there is any. */
export const troubleShape = struct({
  /** Incarnations that the sender could not serve. */
  unheard: list(natural),
  /** Incarnations that keep others waiting at the sender. */
  lagging: list(natural),
  /** The numbers of its terms that cannot go on. */
  broken: list(natural),
});
export type Trouble = TypeOf<typeof troubleShape>;
