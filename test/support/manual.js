// Some tests take their input from the manual.
import { readFileSync } from 'node:fs';
import { ROOT } from './host.js';

export function page(name) {
  return readFileSync(`${ROOT}/docs/${name}`, 'utf8');
}

export function codeBlocks(text) {
  return [...text.matchAll(/```\w+\n(.*?)```/gs)].map(([, code]) => code);
}

/** The code blocks under a heading of the recipes. */
export function recipe(heading) {
  return codeBlocks(page('recipes.md').split(`## ${heading}\n`)[1].split('\n## ')[0]);
}
