import { join } from 'node:path';
import { readDependencies } from '../cache/source-files.ts';
import type { Settings } from '../config/settings.ts';
import { targetFor } from '../config/target.ts';
import type { Choice } from '../launch/choice.ts';
import { dependsOn } from '../source/dependencies.ts';
import { surveySource } from '../source/survey.ts';
import { print, warn } from '../system/output.ts';
import { singleQuote } from '../system/plan.ts';

// direnv keeps the list in one variable, and no program starts if that grows too long.
const MAX_WATCHED = 1000;

/** Tells direnv what the shell depends on. Without a fresh record, that is all of the source. */
export async function printWatches(settings: Settings, choice: Choice): Promise<void> {
  const target = choice.kind === 'failed' ? targetFor(settings) : choice.target;
  const survey = surveySource(target);
  const reads = choice.kind === 'record' ? readDependencies(choice.record.dir) : undefined;
  let files = survey.source.files.filter(dependsOn(reads)).map((path) => join(survey.source.root, path));
  if (files.length > MAX_WATCHED) {
    warn(`the shell depends on ${files.length} files, too many for direnv, which watches only the Nix files`);
    files = files.filter((path) => /(\.nix|flake\.lock)$/.test(path)).slice(0, MAX_WATCHED);
  }
  const { repository } = survey.source;
  const paths = [
    ...files,
    ...(repository ? [repository.index, ...(reads?.kind === 'some' ? [] : repository.history().headFiles)] : []),
    ...settings.sources.map(({ path }) => path),
    // Once the record is dropped, a garbage collection may take what is on PATH.
    ...(choice.kind === 'record' ? [join(choice.record.dir, 'record.json')] : []),
  ];
  print(`watch_file ${paths.map(singleQuote).join(' ')}`);
}
