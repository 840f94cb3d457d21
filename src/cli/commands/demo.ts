import { Option, type Command } from 'commander';
import { Desk } from '../console/desk.js';
import type { Listening } from '../console/server.js';
import { runDemoNode } from '../demo/node.js';
import { DemoCluster } from '../demo/playground.js';
import { tellStory } from '../demo/story.js';
import { Onlooker } from '../onlooker.js';
import { addListeningFlags, showConsole } from './console.js';
import { examples } from './usage.js';

export function addDemo(program: Command): void {
  addListeningFlags(
    program
      .command('demo')
      .description('run a small cluster on this machine, through a crash, a restart and an eviction')
      .option('--web', 'open it in the console instead, where you cut its links, and freeze and kill its nodes')
      .addOption(
        new Option('--size <count>', 'with --web: how many nodes').choices(['3', '4', '5', '6', '7']).default('5'),
      ),
  )
    .addOption(new Option('--node').hideHelp())
    .configureHelp({})
    .addHelpText('after', examples('demo', 'demo --web'))
    .action(({ web, node, size, ...listening }: Listening & { web?: true; node?: true; size: string }) => {
      if (node) return runDemoNode();
      return web ? play(Number(size), listening) : tellStory();
    });
}

async function play(size: number, listening: Listening): Promise<void> {
  const cluster = await DemoCluster.prepare(size);
  try {
    const onlooker = await Onlooker.start(cluster.onlookerOptions);
    const desk = new Desk(onlooker, cluster);
    cluster.start((type, text) => desk.note(type, text));
    await showConsole(onlooker, desk, listening).finally(() => onlooker.node.leave());
  } finally {
    cluster.close();
  }
}
