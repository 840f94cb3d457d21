const SHOWN_LENGTH = 80;
const SHOWN_NAMES = 5;

/** Cuts what a caller gave, so that an error or a log line never repeats much of it. */
export function shorten(text: string): string {
  return text.length > SHOWN_LENGTH ? `${text.slice(0, SHOWN_LENGTH).toWellFormed()}…` : text;
}

/** A name, for a message. */
export function quote(name: string): string {
  return `'${shorten(name)}'`;
}

/** The first few, and how many more there are. */
export function listSome(names: readonly string[]): string {
  const more = names.length > SHOWN_NAMES ? ` and ${names.length - SHOWN_NAMES} more` : '';
  return names.slice(0, SHOWN_NAMES).join(', ') + more;
}
