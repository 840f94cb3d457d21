// A key is a lock's name with the spaces and parents around it. NUL and a letter mark each boundary, so that the key of
// a plain name is the name itself.

const LITERAL_NUL = '\0z';
/** MessagePack decoders drop a byte order mark at the start of a string, so none is left there. */
const BEFORE_MARK = '\0y';
const BYTE_ORDER_MARK = '\ufeff';
const CHILD = '\0c';
const SPACE = '\0s';
const SPACE_END = '\0e';

/** A scope is what all keys of one set of names begin with. */
export const ROOT_SCOPE = '';
export const SEMAPHORE_SCOPE = '\0p';
export const WEB_SCOPE = '\0w';
/** A query of this scope finds the keys of all the others but the root's. */
export const MARKED_SCOPE = '\0';

export function keyOf(scope: string, name: string): string {
  const escaped = name.includes('\0') ? name.replaceAll('\0', LITERAL_NUL) : name;
  return scope + (name[0] === BYTE_ORDER_MARK ? BEFORE_MARK + escaped : escaped);
}

export function spaceScope(scope: string, space: string): string {
  return keyOf(scope + SPACE, space) + SPACE_END;
}

export function childScope(parentKey: string): string {
  return parentKey + CHILD;
}

/** The key of a lock's outermost parent, or its own. */
export function rootOf(key: string): string {
  const end = key.indexOf(CHILD);
  return end < 0 ? key : key.slice(0, end);
}

/** Whether a key that begins with `scope` is its own, and not that of a scope inside it. */
export function isDirectlyIn(scope: string, key: string): boolean {
  return (
    key[scope.length] !== '\0' || [LITERAL_NUL, BEFORE_MARK].some((escape) => key.startsWith(escape, scope.length))
  );
}

/** The scope of the space that a lock's key is in, and the names of that space and those around it, outermost first. */
export function spacesOf(key: string): { scope: string; spaces: string[] } {
  const parts = key.split(SPACE_END).slice(0, -1);
  const scope = parts.map((part) => part + SPACE_END).join('');
  return { scope, spaces: parts.flatMap((part) => pathOf(SPACE, part)) };
}

/** The names from the outermost parent to the lock itself. */
export function pathOf(scope: string, key: string): string[] {
  return key
    .slice(scope.length)
    .split(CHILD)
    .map((name) => name.replace(BEFORE_MARK, '').replaceAll(LITERAL_NUL, '\0'));
}

/** JSON carries any string, an empty one and one with half a surrogate pair too, and leaves no NUL in it. */
export function webKeyOf(name: string): string {
  return WEB_SCOPE + JSON.stringify(name);
}

export function webNameOf(key: string): string {
  return JSON.parse(key.slice(WEB_SCOPE.length)) as string;
}
