// A key is a lock's name with the spaces and parents around it. NUL and a letter mark each boundary, so that the key of
// a plain name is the name itself.

const LITERAL_NUL = '\0z';
const CHILD = '\0c';

/** A scope is what all keys of one set of names begin with. */
export const ROOT_SCOPE = '';
export const SEMAPHORE_SCOPE = '\0p';
export const WEB_SCOPE = '\0w';

export function keyOf(scope: string, name: string): string {
  return scope + (name.includes('\0') ? name.replaceAll('\0', LITERAL_NUL) : name);
}

export function spaceScope(scope: string, space: string): string {
  return `${keyOf(`${scope}\0s`, space)}\0e`;
}

export function childScope(parentKey: string): string {
  return parentKey + CHILD;
}

/** Whether a key that begins with `scope` is its own, and not that of a scope inside it. */
export function isDirectlyIn(scope: string, key: string): boolean {
  return key[scope.length] !== '\0' || key.startsWith(LITERAL_NUL, scope.length);
}

/** The names from the outermost parent to the lock itself. */
export function pathOf(scope: string, key: string): string[] {
  return key
    .slice(scope.length)
    .split(CHILD)
    .map((name) => name.replaceAll(LITERAL_NUL, '\0'));
}
