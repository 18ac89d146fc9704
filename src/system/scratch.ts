import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { listDir, lstatIfPresent, readText } from './files.ts';
import { isRunning } from './mutex.ts';
import { realPath, temporaryDir } from './paths.ts';
import { remove } from './write.ts';

// Holds the folder's own path and inode. Neither a folder with a similar name nor a user's copy of ours has that.
const PROOF = 'made-by-ems';
const CONTENTS = 'scratch';

export type Purpose = 'update' | 'probe';

/** Does `work` with an empty temporary folder, whose path is fit for a flake reference. */
export async function withScratchDir<T>(purpose: Purpose, work: (dir: string) => Promise<T>): Promise<T> {
  const parent = scratchPlace();
  removeAbandoned(parent);
  const own = mkdtempSync(join(parent, `ems-${purpose}-${process.pid}-`));
  try {
    writeFileSync(join(own, PROOF), proofFor(own));
    mkdirSync(join(own, CONTENTS));
    return await work(join(own, CONTENTS));
  } finally {
    removeOwn(own);
  }
}

/** Few characters are safe in a flake reference. */
export function scratchPlace(): string {
  return /^[\w./-]+$/.test(temporaryDir()) ? temporaryDir() : realPath('/tmp');
}

/** Removes the folders of an ems that was killed. */
function removeAbandoned(parent: string): void {
  for (const name of listDir(parent)) {
    const pid = /^ems-(?:update|probe)-(\d+)-/.exec(name)?.[1];
    const path = join(parent, name);
    if (pid === undefined || isRunning(Number(pid)) || lstatIfPresent(path)?.uid !== process.getuid?.()) continue;
    if (readText(join(path, PROOF)) === proofFor(path)) removeOwn(path);
  }
}

function proofFor(dir: string): string {
  return `${dir} ${lstatIfPresent(dir)?.ino}\n`;
}

/** The proof goes last, in case ems is killed meanwhile. */
function removeOwn(dir: string): void {
  remove(join(dir, CONTENTS));
  remove(dir);
}
