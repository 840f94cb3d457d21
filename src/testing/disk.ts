import { Buffer } from 'node:buffer';
import type { DiskWrite } from '../core/base/io.js';
import { JournalError, readJournal, type JournalOwner } from '../core/layers/record/journal.js';
import type { Stored } from '../core/layers/record/stored.js';
import { ClusterError } from '../node/base/errors.js';
import { demand } from './arguments.js';
import type { ProcessContext } from './process-context.js';
import type { ScheduledEvent } from './event-queue.js';
import type { Disk, DurationMs } from './types.js';

interface Unsynced {
  readonly type: DiskWrite['type'];
  readonly bytes: Uint8Array;
  readonly sync: ScheduledEvent;
}

/** Holds the very bytes that a real `dataDir` would. */
export class SimulatedDisk implements Disk {
  syncMs: DurationMs = [0.5, 3];
  failing = false;
  /** The synced pieces of each directory's journal, and under `<directory>/<name>` of those that were set aside. */
  readonly files = new Map<string, Uint8Array[]>();
  /** By directory. */
  readonly #unsynced = new Map<string, Unsynced>();

  constructor(
    private readonly world: ProcessContext,
    private readonly machine: { readonly name: string; readonly running: boolean },
  ) {}

  wipe(): void {
    const { name, running } = this.machine;
    demand(!running, `${name} is running. Crash it, or let it leave, before you wipe its disk.`);
    for (const path of this.#unsynced.keys()) this.cutPower(path);
    this.files.clear();
    this.world.tracer.add(name, 'disk wiped');
  }

  read(path: string, owner: JournalOwner): Stored | undefined {
    const pieces = this.files.get(path);
    try {
      return pieces && readJournal(Buffer.concat(pieces), owner);
    } catch (cause) {
      if (!(cause instanceof JournalError)) throw cause;
      throw new ClusterError(cause.code, `The journal in ${path} ${cause.message}`, { cause });
    }
  }

  write(path: string, write: DiskWrite, done: (failure?: string) => void): void {
    const { timeline, chance } = this.world;
    if (write.type === 'replace' && write.setAside !== undefined) this.#setAside(path, write.setAside);
    const bytes = Buffer.concat(write.type === 'append' ? [write.bytes] : [...write.slices]);
    const sync = timeline.after(chance.duration(this.syncMs), () => {
      if (this.failing) {
        this.cutPower(path);
        done(`Cannot write to ${path}: ENOSPC, no space left on device.`);
      } else {
        this.#unsynced.delete(path);
        this.#keep(path, write.type, bytes);
        done();
      }
    });
    this.#unsynced.set(path, { type: write.type, bytes, sync });
  }

  /** Decides what becomes of the write that is under way. Replacing a file is atomic; appending is not. */
  cutPower(path: string): void {
    const unsynced = this.#unsynced.get(path);
    if (!unsynced) return;
    const { type, bytes, sync } = unsynced;
    const { chance, tracer } = this.world;
    sync.run = undefined;
    this.#unsynced.delete(path);
    const fate = chance.pick(type === 'append' ? ['lost', 'kept', 'cut short', 'part zeros'] : ['lost', 'kept']);
    tracer.add(this.machine.name, `unsynced ${type}: ${fate}`);
    if (fate === 'kept') this.#keep(path, type, bytes);
    else if (fate === 'cut short') this.#keep(path, type, bytes.subarray(0, chance.below(bytes.length)));
    else if (fate === 'part zeros') this.#keep(path, type, bytes.fill(0, chance.below(bytes.length)));
  }

  #setAside(path: string, name: string): void {
    const pieces = this.files.get(path);
    if (pieces) this.files.set(`${path}/${name}`, [...pieces]);
  }

  #keep(path: string, type: DiskWrite['type'], bytes: Uint8Array): void {
    if (type === 'replace') this.files.set(path, [bytes]);
    else this.files.get(path)?.push(bytes);
  }
}
