/** One term's supply of fencing tokens. They may be drawn past the ceiling, but not sent until it has caught up. */
export class Tokens {
  drawn = 0;

  constructor(
    /** No claim that has ended used a higher one. */
    public last: number,
    public ceiling: number,
  ) {}

  get covered(): boolean {
    return this.last <= this.ceiling;
  }

  draw(): number {
    this.drawn++;
    return ++this.last;
  }

  /** A cached claim has counted this far. */
  note(token: number): void {
    this.last = Math.max(this.last, Math.min(token, this.ceiling));
  }

  /** Another cluster has used the tokens up to `floor`. */
  skipPast(floor: number): void {
    this.last = Math.max(this.last, floor + 1);
  }

  /** A member has gone that may have counted up to the ceiling. */
  skipRange(): void {
    this.skipPast(this.ceiling);
  }
}
