import { INSPECT_PORT, type InspectEvent, type Report } from '../../core/inspect/messages.js';
import type { Session } from '../session.js';

const ASK_INTERVAL_MS = 200;
/** A node that has answered none of this many rounds counts as silent. Rounds stand still while the asker does. */
const ROUNDS_REMEMBERED = 8;

/** Keeps asking a node's peers how they see the cluster. */
export class Survey {
  /** What the asking node says of itself. */
  own: Report | undefined;
  readonly #answers = new Map<string, InspectEvent & { readonly round: number }>();
  #round = 0;

  constructor(
    readonly session: Session,
    onRound: () => void,
  ) {
    const ask = session.port<null>(INSPECT_PORT, (answer: InspectEvent) => {
      if (answer.name === session.config.name) this.own = answer.report;
      else this.#answers.set(answer.name, { ...answer, round: this.#round });
    });
    const next = (): void => {
      if (session.closing) return;
      this.#round++;
      for (const [name, { round }] of this.#answers) {
        if (this.#round - round > ROUNDS_REMEMBERED) this.#answers.delete(name);
      }
      ask(null);
      session.platform.setTimer(ASK_INTERVAL_MS, () => {
        onRound();
        next();
      });
    };
    next();
  }

  /** The recent ones, by name. */
  get answers(): ReadonlyMap<string, InspectEvent> {
    return this.#answers;
  }

  get hasQuorum(): boolean {
    return [...this.#answers.values()].some(({ report }) => report.quorate);
  }

  /** Whether the asker's copy of the record is of a generation that has a quorum. */
  get isCurrent(): boolean {
    return [...this.#answers.values()].some(
      ({ report }) => report.quorate && report.generation === this.session.generation,
    );
  }

  get isComplete(): boolean {
    return this.own?.contacts.every(({ name }) => this.#answers.has(name)) ?? false;
  }
}
