import { expect, test } from 'vitest';
import * as saclm from '../../src/index.js';
import { simulate } from '../../src/testing/index.js';

const work = async () => {};
const web = { start: work, stop: work };

test('a wrong argument is refused with what to do about it', () =>
  simulate({}, async (_sim, { a }) => {
    saclm.serviceGroup(a, 'taken', {});
    const calls = [
      ['await startNode()', 'elect', Promise.resolve(a), 'x', work],
      ['1 to 512 bytes', 'elect', a, '', work],
      ['well-formed', 'elect', a, '\ud800', work],
      ['work must be a function', 'elect', a, 'x'],
      ['must be an object', 'barrier', a, 'x', 3],
      ['parties must be a whole number', 'barrier', a, 'x', { parties: 0 }],
      ["or 'members'", 'barrier', a, 'x', { parties: 'all' }],
      ['cannot include timeout', 'barrier', a, 'x', { parties: 1, timeout: 5 }],
      ['milliseconds', 'barrier', a, 'x', { parties: 1, timeoutMs: -1 }],
      ['array of names', 'createFailureGroup', a, 'a'],
      ['at least one node', 'createFailureGroup', a, []],
      ['handler must be a function', 'onGroupFailure', a, 'x'],
      ['id must be', 'signalGroupFailure', a, undefined],
      ['start must be a function', 'serviceGroup', a, 'x', { start: 1 }],
      ['already', 'serviceGroup', a, 'taken', {}],
      ['at least one', 'resourceGroup', a, 'x', { resources: {} }],
      ['stop of web', 'resourceGroup', a, 'x', { resources: { web: { start: work } } }],
      ['web depends on db', 'resourceGroup', a, 'x', { resources: { web: { ...web, dependsOn: ['db'] } } }],
      ['web → web', 'resourceGroup', a, 'x', { resources: { web: { ...web, dependsOn: ['web'] } } }],
      ['probe of web', 'resourceGroup', a, 'x', { resources: { web: { ...web, probe: true } } }],
      [
        'failbackDelayMs must be',
        'resourceGroup',
        a,
        'x',
        { resources: { web }, failback: true, failbackDelayMs: '5s' },
      ],
      ['need failback: true', 'resourceGroup', a, 'x', { resources: { web }, failbackDelayMs: 5 }],
      ['failbackWhen must be', 'resourceGroup', a, 'x', { resources: { web }, failback: true, failbackWhen: 1 }],
      ['name must be', 'controlResourceGroup', a, ''],
      ['restMs', 'resourceGroup', a, 'x', { resources: { web }, restMs: NaN }],
      ['ratePerSecond', 'rateLimiter', a, 'x', {}],
      ['key must be a string', 'ownerOf', a, 7],
      ['a node or a view', 'ownerOf', null, 'k'],
    ];
    for (const [hint, recipe, ...args] of calls) {
      await expect(async () => saclm[String(recipe)](...args)).rejects.toMatchObject({
        code: 'INVALID_ARGUMENT',
        message: expect.stringContaining(String(hint)),
      });
    }
  }));
