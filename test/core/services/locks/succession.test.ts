import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SOLE } from '../../../../src/core/layers/record/system-tables.js';
import { Claim } from '../../../../src/core/services/locks/claim.js';
import { conflict, EXCLUSIVE, NULL, SHARED } from '../../../../src/core/services/locks/modes.js';
import { OwnClaim } from '../../../../src/core/services/locks/own-claim.js';
import { Passes } from '../../../../src/core/services/locks/passes.js';
import { LockTable } from '../../../../src/core/services/locks/table.js';
import * as wire from '../../../../src/core/services/locks/wire.js';

/** The real table and the members' real passes, joined by streams and datagrams that the steps deliver at will. */
class World {
  members = [];
  passes = [];
  epoch = 0;
  tokens = { last: 0, draw: () => ++this.tokens.last };
  /** Of the holds so far: the highest token, that of the last writer, and the latest arrival among the writers. */
  seen = { token: 0, writer: 0, position: 0 };
  reached = { passed: 0, stale: 0, merged: 0, setAside: 0, overtaken: 0 };

  constructor() {
    this.newEpoch();
    for (let at = 0; at < 4; at++) this.join();
  }

  get living() {
    return this.members.filter(({ evicted }) => !evicted);
  }

  join() {
    const id = this.members.length + 1;
    const member = { name: `m${id}`, boot: id, incarnation: id, passes: true, going: false, lastId: 0 };
    const cluster = {
      kernel: { count: () => undefined },
      router: { isOpen: () => true },
      shortcuts: { want: () => undefined },
      record: { tables: { get: (_, key) => (key === SOLE ? Infinity : 0) } },
    };
    const channel = { sendLossy: (_, pass) => this.passes.push(pass) };
    member.own = new Map();
    member.agent = new Passes(cluster, channel, { incarnation: id, tellFollower: () => undefined });
    member.send = (op) => member.going || member.down.push(op);
    member.sendLater = member.send;
    member.hurry = member.recall = () => undefined;
    member.peek = (_, onAnswer) => member.send(['peek', onAnswer]);
    this.members.push(member);
    this.connect(member);
  }

  connect(member) {
    Object.assign(member, { up: [], down: [], claims: new Map() });
    member.link = { term: { number: this.epoch }, send: (op) => member.up.push(op) };
  }

  newEpoch() {
    this.epoch++;
    this.tokens.last += 1000;
    this.table = new LockTable(this.tokens, false);
    const waits = [];
    for (const member of this.living) {
      this.connect(member);
      for (const own of member.own.values()) {
        const claim = this.enter(member, own.id);
        if (own.held !== undefined)
          this.table.restore(claim, [wire.HOLDS, own.id, 'x', own.held, null, own.token, 0, null, null]);
        if (own.wanted !== undefined && !member.going) waits.push([claim, own]);
      }
    }
    this.table.position = this.lastPosition ?? 0;
    const rank = ([{ held }, { position }]) => (held === undefined ? position || Infinity : 0);
    for (const [claim, own] of waits.sort((one, other) => rank(one) - rank(other) || 0))
      this.ask(claim, own, own.wanted);
  }

  enter(member, id) {
    member.claims.set(id, new Claim(member, id, 'x', wire.PLAIN));
    return member.claims.get(id);
  }

  ask(claim, own, mode) {
    if (claim.held !== undefined) {
      claim.ticket = own.ticket;
      return this.table.convert(claim, mode, 0);
    }
    own.position ||= this.lastPosition = ++this.table.position;
    this.table.request(claim, mode, own.position);
  }

  /** P3, P4 and the order of arrival, at the moment at which a caller gets the lock. */
  begin(own, mode, token, position) {
    const others = this.living.flatMap((member) => [...member.own.values()]).filter((other) => other !== own);
    expect(others.some(({ held }) => held !== undefined && conflict(held, mode))).toBe(false);
    Object.assign(own, { held: mode, wanted: undefined, token });
    if (mode === NULL) return;
    expect(token).toBeGreaterThan(mode === EXCLUSIVE ? this.seen.token : this.seen.writer);
    this.seen.token = Math.max(this.seen.token, token);
    if (mode !== EXCLUSIVE) return;
    this.seen.writer = token;
    if (own.ticket !== 0) return void (this.reached.overtaken += others.some(({ wanted }) => wanted === EXCLUSIVE));
    expect(position).toBeGreaterThan(this.seen.position);
    this.seen.position = position;
  }

  request(member, mode) {
    const own = new OwnClaim(++member.lastId, 'x', mode, null, -1);
    member.own.set(own.id, own);
    member.up.push([wire.ACQUIRE, own.id, own, mode]);
  }

  convert(member, own) {
    if (own?.held !== NULL || own.wanted !== undefined) return;
    Object.assign(own, { wanted: EXCLUSIVE, ticket: 1 });
    member.up.push([wire.CONVERT, own.id, own]);
  }

  release(member, own) {
    if (!own) return;
    const { agent, link } = member;
    const op = [wire.RELEASE, own.id, own.token, own.held === EXCLUSIVE || null];
    member.own.delete(own.id);
    agent.declare(own, link);
    if (!agent.pass(own, op, link)) link.send(op);
  }

  /** The application goes by the last naming that it has heard of, in whichever epoch. */
  merge(member, own) {
    const waiter = own?.successor?.incarnation === member.incarnation && member.own.get(own.successor.id);
    if (own?.held !== EXCLUSIVE || !waiter) return;
    member.own.delete(waiter.id);
    this.begin(own, EXCLUSIVE, own.token + 1, waiter.position);
    member.agent.merge(own, waiter, member.link);
    this.reached.merged++;
  }

  deliverPass(pass) {
    const member = this.living.find(({ incarnation }) => incarnation === pass?.[2]);
    const own = member?.own.get(pass[3]);
    const grant = own && member.agent.accept(own, pass, member.link);
    if (grant) this.begin(own, EXCLUSIVE, grant[3], own.position);
    if (grant || (own && pass[1] !== this.epoch)) this.reached[grant ? 'passed' : 'stale']++;
  }

  toMember(member) {
    const op = member.down.shift() ?? [];
    const own = member.own.get(op[1]);
    if (op[0] === 'peek') member.up.push(op);
    if (op[0] === wire.NEXT && own) member.agent.name(own, op, member.link);
    if (op[0] === wire.GRANTED && own?.wanted !== undefined && own.ticket === op[2])
      this.begin(own, own.wanted, op[3], own.position);
  }

  toTable(member) {
    const { table, tokens } = this;
    const op = member.up.shift() ?? [];
    const claim = member.claims.get(op[1]);
    if (op[0] === 'peek') op[1]();
    if (op[0] === wire.ACQUIRE && !member.going) this.ask(this.enter(member, op[1]), op[2], op[3]);
    if (op[0] === wire.CONVERT && claim && !member.going) this.ask(claim, op[2], EXCLUSIVE);
    if ([wire.RELEASE, wire.TOOK, wire.PASSED].includes(op[0]))
      tokens.last = Math.max(tokens.last, op[2] + Number(op[0] === wire.PASSED));
    if (!claim) return;
    if (op[0] === wire.TOOK) table.took(claim, op);
    if (op[0] === wire.PASSED) table.pass(claim, op);
    if (op[0] === wire.MERGED) table.merge(claim, op[2], op[3]);
    if (op[0] === wire.RELEASE) table.remove(claim, op[2], op[3]);
  }

  revoke(member) {
    member.going = true;
    for (const claim of member.claims.values()) {
      if (claim.held !== undefined) this.table.lower(claim, claim.held, 0, null);
      else if (this.table.setAside(claim)) this.reached.setAside++;
      else this.table.remove(claim);
    }
  }

  evict(member) {
    member.evicted = true;
    this.tokens.last += 1000;
    for (const claim of member.claims.values()) this.table.evict(claim, false);
    this.join();
  }

  /** With no more faults, and every pass lost, each wait must still be served. */
  finish() {
    for (const member of this.living) if (member.going) this.evict(member);
    for (let round = 0; round < 200; round++) {
      for (const member of this.living) {
        while (member.up.length > 0) this.toTable(member);
        while (member.down.length > 0) this.toMember(member);
        for (const own of member.own.values()) if (own.wanted === undefined) this.release(member, own);
      }
      if (this.living.every(({ own, up, down }) => own.size + up.length + down.length === 0)) break;
    }
    expect(this.living.flatMap(({ own }) => [...own.keys()])).toEqual([]);
    expect([...this.table.resources.values()].filter(({ claims }) => claims > 0)).toEqual([]);
  }
}

const holdersOf = (member) => [...member.own.values()].filter(({ held }) => held !== undefined);
const pick = (items, at) => items[at % items.length];

const STEPS = [
  [10, (world, member) => world.request(member, EXCLUSIVE)],
  [1, (world, member, at) => world.request(member, pick([SHARED, NULL], at))],
  [2, (world, member, at) => world.convert(member, pick(holdersOf(member), at))],
  [14, (world, member, at) => world.release(member, pick(holdersOf(member), at))],
  [1, (world, member, at) => world.release(member, pick([...member.own.values()], at))],
  [8, (world, member, at) => world.merge(member, pick(holdersOf(member), at))],
  [12, (world, member, at) => Array.from({ length: 1 + (at % 3) }, () => world.toTable(member))],
  [16, (world, member, at) => Array.from({ length: 1 + (at % 6) }, () => world.toMember(member))],
  [8, (world, _, at) => world.deliverPass(world.passes.at(-1 - (at % 2)))],
  [1, (world, member) => (member.going ? world.evict(member) : world.revoke(member))],
  [1, (world, member, at) => (member.going ? world.evict(member) : at % 2 === 0 && world.newEpoch())],
].flatMap(([weight, step]) => Array(weight).fill(step));

test('a merge that went by an old naming does not let the holder skip those who are now between', () => {
  const world = new World();
  const [one, two] = world.members;
  const settle = () => {
    for (const member of world.members) while (member.up.length > 0) world.toTable(member);
    for (const member of world.members) while (member.down.length > 0) world.toMember(member);
  };
  for (const member of [one, two, one, two]) {
    world.request(member, EXCLUSIVE);
    settle();
  }
  const [holder, waiter] = one.own.values();
  one.agent.merge(holder, waiter, one.link);
  expect([holder.successor.id, one.up]).toEqual([1, [[wire.RELEASE, waiter.id, 0, null]]]);
});

test('a name that passes stays exclusive and in order, across cancelled waits, evictions and new epochs', () => {
  const reached = {};
  // Drawn evenly: fast-check's own integers favour the ends of their range.
  const step = fc.noBias(fc.tuple(fc.nat(STEPS.length - 1), fc.nat(11), fc.nat(59)));
  const property = fc.property(fc.array(step, { maxLength: 300, size: 'max' }), (steps) => {
    const world = new World();
    for (const [kind, member, at] of steps) STEPS[kind](world, pick(world.living, member), at);
    world.finish();
    for (const [path, count] of Object.entries(world.reached)) reached[path] = (reached[path] ?? 0) + count;
  });
  fc.assert(property, { seed: 1, numRuns: 800 });
  expect(Math.min(...Object.values(reached))).toBeGreaterThan(0);
});
