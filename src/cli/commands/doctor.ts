import type { Command } from 'commander';
import { visitorOptionsOf } from '../cluster/cluster-options.js';
import { examine } from '../cluster/examination.js';
import { Observer } from '../cluster/observer.js';
import { counted } from '../io/quantities.js';
import { inCommandWords, print, printJson } from '../io/terminal.js';
import { examples, timeoutFlag, type LookingFlags } from './usage.js';

export function addDoctor(program: Command): void {
  program
    .command('doctor')
    .description('try every configured address, and say what is wrong')
    .option('--json', 'print JSON')
    .addOption(timeoutFlag())
    .addHelpText('after', examples('doctor --config cluster.json'))
    .action(async ({ json, timeoutMs }: LookingFlags, command: Command) => {
      const observer = await Observer.start(visitorOptionsOf(command));
      const findings = await observer
        .settle(timeoutMs)
        .then(() => examine(observer))
        .finally(() => observer.node.leave());
      const count = findings.filter(({ kind }) => kind !== 'ok').length;
      if (json) printJson({ healthy: count === 0, findings });
      for (const { kind, message } of json ? [] : findings) {
        print(
          `${kind === 'ok' ? 'ok     ' : 'PROBLEM'}  ${inCommandWords(message)}`,
          kind === 'ok' ? undefined : 'red',
        );
      }
      if (count > 0) throw new Error(`Found ${counted(count, 'problem')}.`);
    });
}
