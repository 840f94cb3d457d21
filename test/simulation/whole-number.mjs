import { InvalidArgumentError } from 'commander';

/** Reads a command's option. */
export function wholeNumber(least) {
  return (text) => {
    if (/^\d{1,15}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Give a whole number, ${least} or more.`);
  };
}
