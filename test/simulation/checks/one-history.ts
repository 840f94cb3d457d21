import type { View } from '../../../src/index.js';
import type { Run } from '../run.js';

/** P1, as applications see it. */
export function checkOneHistory(run: Run): void {
  const history = new Map<string, { members: string; witness: string }>();
  run.onStart(({ node }) => {
    const { name } = node;
    let last: View | 'just joined' | undefined;
    node.on('joined', () => {
      run.check(last === undefined, 'P1', () => `${name} joined twice without leaving`);
      last = 'just joined';
    });
    node.on('left', () => (last = undefined));
    node.on('view', (view) => {
      const title = `view ${view.number} of generation ${view.generation}`;
      const members = view.members.map((member) => `${member.name}#${member.nodeId}@${member.since}`).join();
      const first = history.get(title) ?? { members, witness: name };
      history.set(title, first);
      run.check(
        first.members === members,
        'P1',
        () => `${title} is ${first.members} on ${first.witness} and ${members} on ${name}`,
      );

      const self = view.members.find((member) => member.name === name);
      const before = last;
      const follows =
        before === 'just joined'
          ? self?.since === view.number
          : self && before?.generation === view.generation && before.number + 1 === view.number;
      run.check(follows, 'P1', () => `${name} saw ${title} (${members}) after ${JSON.stringify(before)}`);
      last = view;
    });
  });
}
