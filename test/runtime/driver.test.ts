import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Driver } from '../../src/runtime/driver.js';

const datagram = { endpoint: '127.0.0.1:1', socket: 0, bytes: new Uint8Array(1) };
const IDLE = { datagrams: [], events: [], writes: [], lookups: [], deadlineMs: 1e9, closed: false };

/** A driver after its first step, around an engine that notes its calls and gives the outputs that a test queues. */
async function driven(outlets = {}) {
  const calls: string[] = [];
  const outputs: object[] = [];
  const clock = { at: 1000, nowMs: () => clock.at, wallMs: () => 0 };
  const engine = {
    receive: () => calls.push('receive'),
    command: () => calls.push('command'),
    resolved: (_time, address) => calls.push(`resolved ${address}`),
    written: () => calls.push('written'),
    diskFailed: (_time, message) => calls.push(`disk failed: ${message}`),
    advance: () => (calls.push('advance'), { ...IDLE, ...outputs.shift() }),
  };
  const driver = new Driver(engine, clock, { sent() {}, ...outlets });
  onTestFinished(() => driver.stop());
  await turn();
  calls.length = 0;
  const step = (output) => (outputs.push(output), driver.receive(datagram), turn());
  return { driver, calls, outputs, clock, step };
}

test('an input after a rest is answered at once, and those on its heels share one step', async () => {
  const batches: unknown[] = [];
  const { driver, calls, outputs, clock } = await driven({ emit: (events) => batches.push(events) });
  clock.at += 1;
  outputs.push({ events: ['first'] }, { events: ['second', 'third'] });
  driver.receive(datagram);
  expect(batches).toEqual([['first']]);
  driver.command(['one', 'two']);
  driver.receive(datagram);
  for (let idle = 0; idle < 5; idle++) await turn();
  expect(calls).toEqual(['receive', 'advance', 'command', 'command', 'receive', 'advance']);
  expect(batches).toEqual([['first'], ['second', 'third']]);
});

test('timers that are due wait for all that the turn brings', async () => {
  const { driver, calls, clock, outputs } = await driven();
  clock.at = IDLE.deadlineMs;
  outputs.push({ deadlineMs: Infinity });
  driver.receive(datagram);
  driver.receive(datagram);
  await turn();
  expect(calls).toEqual(['receive', 'receive', 'advance']);
});

test('after a pause, the socket is read empty before the engine may conclude silence', async () => {
  const { driver, calls, clock } = await driven();
  clock.at = IDLE.deadlineMs + 5000;
  for (let poll = 0; poll < 3; poll++) {
    driver.receive(datagram);
    await turn();
  }
  await turn();
  expect(calls).toEqual(['receive', 'receive', 'receive', 'advance']);
});

test('a flood after a pause does not keep the heartbeats waiting', async () => {
  const { driver, calls, clock } = await driven();
  clock.at = IDLE.deadlineMs + 5000;
  for (let poll = 0; poll < 12; poll++, clock.at++) {
    driver.receive(datagram);
    await turn();
  }
  expect(calls).toContain('advance');
});

test('an earlier deadline brings the alarm forward', async () => {
  const { calls, clock, step } = await driven();
  await step({ deadlineMs: clock.at + 2 });
  clock.at += 2;
  await expect.poll(() => calls).toEqual(['receive', 'advance', 'advance']);
});

test('an idle engine is not woken for a deadline that it has put off', async () => {
  const { calls, clock, step } = await driven();
  await step({ deadlineMs: clock.at + 200 });
  clock.at += 199;
  await step({});
  clock.at += 1;
  await sleep(250);
  expect(calls).toEqual(['receive', 'advance', 'receive', 'advance']);
});

test('a write is reported only once it is synced, and a failed one with its cause', async () => {
  const writes = [];
  const { calls, step } = await driven({
    write: () => new Promise((synced, failed) => writes.push({ synced, failed })),
  });
  await step({ writes: ['first'] });
  expect(calls).not.toContain('written');
  writes[0].synced();
  await step({ writes: ['second'] });
  writes[1].failed(new Error('full'));
  await turn();
  expect(calls.filter((call) => /written|disk/.test(call))).toEqual(['written', 'disk failed: full']);
});

test('a name is not looked up again while the resolver has not answered', async () => {
  const answers = [];
  const { calls, step } = await driven({ lookUp: () => new Promise((answer) => answers.push(answer)) });
  await step({ lookups: ['db:1'] });
  await step({ lookups: ['db:1'] });
  expect(answers).toHaveLength(1);
  answers[0]([]);
  await step({ lookups: ['db:1'] });
  expect(calls).toContain('resolved db:1');
  expect(answers).toHaveLength(2);
});

test('the last output is sent before closing, and the engine is left alone after it', async () => {
  const order: string[] = [];
  const { calls, step } = await driven({ send: () => order.push('send'), closed: () => order.push('closed') });
  await step({ datagrams: [datagram], closed: true });
  await step({});
  expect(order).toEqual(['send', 'closed']);
  expect(calls).toEqual(['receive', 'advance']);
});
