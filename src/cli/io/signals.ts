const ENDING = ['SIGINT', 'SIGTERM'] as const;

/** Resolves on the first request to stop. A second one then ends the process at once, as it would by default. */
export function untilStopped(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    const stop = (signal: NodeJS.Signals): void => {
      for (const other of ENDING) process.off(other, stop);
      resolve(signal);
    };
    for (const signal of ENDING) process.on(signal, stop);
  });
}

/** Aborts on the first request to stop. `aftermath` tells the user what becomes of the work. */
export function interruption(aftermath: string): AbortSignal {
  const controller = new AbortController();
  void untilStopped().then(() => controller.abort(new Error(`Interrupted. ${aftermath}`)));
  return controller.signal;
}
