// Notes in dist/node the Node that ems is built or installed with. The front prefers it to the one on PATH, which
// in a dev shell may be any.
import { existsSync, rmSync, symlinkSync } from 'node:fs';

const link = new URL('../dist/node', import.meta.url);

// In a clone, npm runs this before there is a build.
if (existsSync(new URL('.', link))) {
  rmSync(link, { force: true });
  symlinkSync(process.execPath, link);
}
