export {};

declare module '../../base/signals.js' {
  interface Signals {
    /** Who is heard has changed, or what one of them says of itself. */
    hearing: [];
    /**
     * A round of heartbeats is going out: the moment for retries and checks that need no timer of their own. It comes
     * every L/10, and every L/5 on an idle voter. See `Kernel.noteActivity`.
     */
    pulse: [];
    /** The timed partition has changed. */
    partition: [];
  }
}
