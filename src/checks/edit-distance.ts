import type * as Levenshtein from 'fastest-levenshtein';
import { loadLater } from '../compat/load-later';

const loadLevenshtein = loadLater<typeof Levenshtein>('fastest-levenshtein');

/** How many characters must be added, dropped or changed to turn one text into the other. */
export function distance(a: string, b: string): number {
  return loadLevenshtein().distance(a, b);
}

export function closest(text: string, candidates: readonly string[]): string {
  return loadLevenshtein().closest(text, candidates);
}
