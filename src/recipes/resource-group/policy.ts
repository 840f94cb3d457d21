import { checkFunction, checkNames, checkOptions, checkPositive, checkWhole } from '../arguments.js';
import type { Resource, ResourceGroupOptions } from './types.js';
import { checkFlag, invalid } from '../../node/base/arguments.js';
import { shorten } from '../../node/base/quote.js';

export interface Policy extends Required<Omit<ResourceGroupOptions, 'resources' | 'failbackWhen'>> {
  readonly failbackWhen: ResourceGroupOptions['failbackWhen'];
  /** Each after those that it depends on. */
  readonly resources: ReadonlyMap<string, Resource>;
}

export function policyOf(options: ResourceGroupOptions): Policy {
  const spans = ['restartWindowMs', 'restMs', 'monitorIntervalMs', 'timeoutMs'] as const;
  checkOptions("A resource group's options", options, [
    'resources',
    'preferredOwners',
    'failback',
    'failbackDelayMs',
    'failbackWhen',
    'maxRestarts',
    ...spans,
  ]);
  const policy = {
    resources: inStartingOrder(options.resources),
    preferredOwners: options.preferredOwners ?? [],
    failback: options.failback ?? false,
    failbackDelayMs: options.failbackDelayMs ?? 0,
    failbackWhen: options.failbackWhen,
    maxRestarts: options.maxRestarts ?? 3,
    restartWindowMs: options.restartWindowMs ?? 60_000,
    restMs: options.restMs ?? 10_000,
    monitorIntervalMs: options.monitorIntervalMs ?? 1000,
    timeoutMs: options.timeoutMs ?? 30_000,
  };
  checkNames('preferredOwners', policy.preferredOwners);
  checkFlag('failback', policy.failback);
  if (!Number.isFinite(policy.failbackDelayMs) || policy.failbackDelayMs < 0)
    throw invalid('failbackDelayMs must be a finite number of milliseconds, 0 or more.');
  if (policy.failbackWhen !== undefined) checkFunction('failbackWhen', policy.failbackWhen);
  if (!policy.failback && (policy.failbackDelayMs > 0 || policy.failbackWhen))
    throw invalid('failbackDelayMs and failbackWhen say when to fail back, and so need failback: true.');
  checkWhole('maxRestarts', policy.maxRestarts, 0);
  for (const span of spans) checkPositive(span, policy[span]);
  return policy;
}

function inStartingOrder(resources: unknown): Map<string, Resource> {
  const isRecord = typeof resources === 'object' && resources !== null && !Array.isArray(resources);
  const given = new Map<string, unknown>(isRecord ? Object.entries(resources) : []);
  if (given.size === 0) throw invalid('resources must name at least one, as in { web: { start, stop } }.');
  const ordered = new Map<string, Resource>();
  const visit = (name: string, path: readonly string[]): void => {
    if (ordered.has(name)) return;
    if (path.includes(name))
      throw invalid(`Resources depend on each other in a circle: ${[...path, name].map(shorten).join(' → ')}.`);
    if (!given.has(name))
      throw invalid(
        `${shorten(path.at(-1) ?? '')} depends on ${shorten(name)}, which is not a resource of this group.`,
      );
    const { start, stop, monitor, probe, dependsOn = [] } = (given.get(name) ?? {}) as Record<string, unknown>;
    checkFunction(`The start of ${shorten(name)}`, start);
    checkFunction(`The stop of ${shorten(name)}`, stop);
    if (monitor !== undefined) checkFunction(`The monitor of ${shorten(name)}`, monitor);
    if (probe !== undefined) checkFunction(`The probe of ${shorten(name)}`, probe);
    checkNames(`The dependsOn of ${shorten(name)}`, dependsOn);
    for (const needed of dependsOn as string[]) visit(needed, [...path, name]);
    ordered.set(name, given.get(name) as Resource);
  };
  for (const name of given.keys()) visit(name, []);
  return ordered;
}
