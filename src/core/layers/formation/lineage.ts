// Where a generation comes from. That settles which of two states is newer, and which of two clusters goes on.
import { LIMITS } from '../../base/limits.js';
import { finite, natural, struct, type TypeOf } from '../../base/shape.js';
import { ancestorsShape, type Ancestor, type GenerationInfo } from '../record/system-tables.js';

export const lineageShape = struct({
  generation: natural,
  foundedWallMs: finite,
  predecessor: natural,
  ancestors: ancestorsShape,
});
export type Lineage = TypeOf<typeof lineageShape>;

/** The first release wrote no ancestors, and leaves only the predecessor to go by. */
export function lineageOf(
  generation: number,
  { foundedWallMs, predecessor, ancestors }: Pick<GenerationInfo, 'foundedWallMs' | 'predecessor' | 'ancestors'>,
): Lineage {
  const known = { generation: predecessor, foundedWallMs: foundedWallMs - 1, index: Number.MAX_SAFE_INTEGER };
  return {
    generation,
    foundedWallMs,
    predecessor,
    ancestors: ancestors ?? (predecessor === 0 ? [] : [{ ...known, overruled: true }]),
  };
}

export function ancestorIn({ ancestors }: Lineage, generation: number): Ancestor | undefined {
  return ancestors.find((ancestor) => ancestor.generation === generation);
}

export function includes(lineage: Lineage, generation: number): boolean {
  return lineage.generation === generation || ancestorIn(lineage, generation) !== undefined;
}

/** Oldest first, and each once. The oldest always stays, because it tells the age of the cluster. */
export function mergeAncestors(ancestors: readonly Ancestor[]): Ancestor[] {
  const byGeneration = new Map<number, Ancestor>();
  for (const ancestor of ancestors) {
    const isKnown = (byGeneration.get(ancestor.generation)?.index ?? -1) >= ancestor.index;
    if (!isKnown) byGeneration.set(ancestor.generation, ancestor);
  }
  const merged = [...byGeneration.values()].sort(byAge);
  merged.splice(1, merged.length - LIMITS.ancestors);
  return merged;
}

/** The ancestors of a generation that declares them all gone, and so prevails over any that turns up. */
export function overruledAncestors(ancestors: readonly Ancestor[]): Ancestor[] {
  return mergeAncestors(ancestors).map((ancestor) => ({ ...ancestor, overruled: true }));
}

/**
 * Of two generations that both live, whether the first goes on. One that `recover` founded prevails over those that the
 * operator declared gone. Otherwise the older does, counted from where their lineages part. So a cluster that formed anew
 * by itself gives way to its ancestor, which it took for dead by mistake.
 */
export function prevails(one: Lineage, other: Lineage): boolean {
  const [ancestor, descendant] = [ancestorIn(one, other.generation), ancestorIn(other, one.generation)];
  if (ancestor) return ancestor.overruled;
  if (descendant) return !descendant.overruled;
  return byAge(firstApart(one, other), firstApart(other, one)) < 0;
}

type Dated = Pick<Lineage, 'generation' | 'foundedWallMs'>;

export function byAge(one: Dated, other: Dated): number {
  return one.foundedWallMs - other.foundedWallMs || one.generation - other.generation;
}

function firstApart(one: Lineage, other: Lineage): Dated {
  return one.ancestors.find(({ generation }) => !includes(other, generation)) ?? one;
}
