import type { Value } from '../grammar';
import { words } from '../xml/element';

export const text: Value = () => undefined;

/** Lengths count characters, of which an emoji is one. */
export function upTo(most: number, least = 0): Value {
  const range = least === most ? `exactly ${most}` : least > 0 ? `${least} to ${most}` : `at most ${most}`;
  return (given) => {
    const length = given.length > 2 * most ? Infinity : [...given].length;
    return length >= least && length <= most ? undefined : `must have ${range} characters`;
  };
}

/** Numbers, times and addresses may have white space around them; texts and codes keep theirs. */
export function collapse(given: string): string {
  return words(given).join(' ');
}

/** Left empty, it means en-US. */
export const language: Value = (given) => {
  const parts = collapse(given).split('-');
  const isTag = parts.every((part, index) => (index === 0 ? /^[a-z]{1,8}$/i : /^[a-z\d]{1,8}$/i).test(part));
  return isTag || given === '' ? undefined : 'must be a language tag such as de-DE';
};
