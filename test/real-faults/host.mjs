// A network namespace on the run's own bridge, and the process that runs in it.

import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { nowMs } from './history.mjs';

const BRIDGE = 'hub';
/** Even a stopped process then ends with the run, however the run ends. */
export const DIES_WITH_PARENT = ['--pdeathsig', 'KILL'];

export function makeBridge() {
  execFileSync('ip', ['-batch', '-'], { input: `link add ${BRIDGE} type bridge\nlink set ${BRIDGE} up\n` });
}

export class Host {
  static #boots = 0;
  #namespacePid;
  #process;

  static async create(name, ip) {
    const holder = spawn('unshare', ['--net', 'sh', '-c', 'echo made; exec cat']);
    await once(holder.stdout, 'data');
    const input = `link add to-${name} type veth peer name eth0 netns ${holder.pid}\nlink set to-${name} master ${BRIDGE} up\n`;
    execFileSync('ip', ['-batch', '-'], { input });
    const host = new Host(name, ip, holder.pid);
    host.#run(['ip', '-batch', '-'], `address add ${ip}/24 dev eth0\nlink set eth0 up\nlink set lo up\n`);
    host.#run(['nft', '-f', '-'], 'table ip faults { chain in { type filter hook input priority 0; }; }');
    return host;
  }

  constructor(name, ip, namespacePid) {
    this.name = name;
    this.ip = ip;
    this.#namespacePid = namespacePid;
  }

  /** Drops that share of what arrives from the others. */
  dropFrom(others, percent = 100) {
    const chance = percent < 100 ? `numgen random mod 100 < ${percent}` : '';
    const rules = others.map(({ ip }) => `add rule ip faults in ip saddr ${ip} ${chance} drop\n`);
    this.#run(['nft', '-f', '-'], rules.join(''));
  }

  /** Ends every fault but a kill. */
  heal() {
    this.#run(['nft', 'flush', 'chain', 'ip', 'faults', 'in']);
    this.#process?.kill('SIGCONT');
  }

  /** Does nothing if the process runs already. */
  start(options, record) {
    if (this.#process) return;
    const identity = { node: this.name, boot: ++Host.#boots };
    const app = [process.execPath, join(import.meta.dirname, 'app.mjs'), JSON.stringify(options)];
    const child = spawn('setpriv', [...DIES_WITH_PARENT, 'nsenter', ...this.#entering(app)]);
    this.#process = child;
    let stderr = '';
    child.stderr.on('data', (chunk) => (stderr += chunk));
    createInterface(child.stdout).on('line', (line) => record({ ...JSON.parse(line), ...identity }));
    child.on('close', (code, signal) => {
      const provoked = this.#process !== child && stderr === '';
      if (!provoked) record({ type: 'died', atMs: nowMs(), ...identity, cause: stderr || (signal ?? code) });
      if (this.#process === child) this.#process = undefined;
    });
  }

  pause() {
    this.#process?.kill('SIGSTOP');
  }

  async kill(signal = 'SIGKILL') {
    const child = this.#process;
    if (!child) return;
    this.#process = undefined;
    child.kill(signal);
    child.kill('SIGCONT');
    await once(child, 'close');
  }

  #run(command, input) {
    execFileSync('nsenter', this.#entering(command), { input });
  }

  #entering(command) {
    return ['--target', String(this.#namespacePid), '--net', ...command];
  }
}
