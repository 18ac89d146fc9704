// What can happen on a day with ems: the flakes, the steps, and a random choice of both.
import { rmSync } from 'node:fs';
import fc from 'fast-check';

export const FILES = ['a', 'b', 'c'];

/** A flake that uses this also evaluates it as soon as its outputs are asked for, as snowfall-lib does. */
export const EXISTS_IN_COPY = 'builtins.pathExists "${./.}/extra"';
const FILTERED = 'builtins.path { name = "src"; path = ./.; filter = path: _: baseNameOf path != "z"; }';

function packageOf(file) {
  const src = { a: './.', b: './mods', c: FILTERED }[file];
  return `runCommand "app" { src = ${src}; buildInputs = [ rlwrap ]; } ""`;
}

/** The ways in which a shell can use its flake, each as a Nix expression that gives a string. */
export const USES = {
  read: (file) => `builtins.readFile ./${file}`,
  import: (file) => `toString (import ./${file})`,
  'read-link': (file) => `builtins.readFile ./link-${file}`,
  condition: (file) => `(if builtins.readFile ./${file} == "2" then "two" else "")`,
  try: (file) => `(builtins.tryEval (builtins.readFile ./${file})).value`,
  'read-if-clean': (file) => `(if self ? rev then toString (builtins.readFile ./${file} == "2") else "")`,
  copy: (file) => `"\${./${file}}"`,
  hash: (file) => `builtins.hashFile "md5" ./${file}`,
  exists: () => 'toString (builtins.pathExists ./extra)',
  list: () => 'toString (builtins.attrNames (builtins.readDir ./.))',
  'import-directory': () =>
    'toString (map (name: import (./mods + "/${name}")) (builtins.attrNames (builtins.readDir ./mods)))',
  'copy-directory': () => '"${./mods}"',
  'list-filtered': () =>
    'toString (builtins.filter (name: name == "b") (builtins.attrNames (builtins.readDir ./mods)))',
  'exists-in-input': () => 'inputs.tools.hasExtra ./.',
  'exists-directory': () => 'toString (__pathExists ./mods/deep)',
  'list-in-input': () => 'inputs.tools.listAll ./mods',
  filter: () => 'builtins.filterSource (path: _: baseNameOf path != "z") ./mods',
  'inputs-from': (file) => `toString (mkShell { inputsFrom = [ (${packageOf(file)}) ]; }).buildInputs`,
  'compare-package': (file) => `toString (${packageOf(file)} != sbcl)`,
  'exists-in-copy': () => `toString (${EXISTS_IN_COPY})`,
  'read-in-copy': (file) => `builtins.readFile "\${./.}/${file}"`,
  'exists-in-filtered': () => `toString (builtins.pathExists "\${${FILTERED}}/extra")`,
  'exists-if-dirty': () => 'toString (!(self ? rev) && builtins.pathExists ./extra)',
  'exists-in-relative-input': () => 'toString (builtins.pathExists "${inputs.mods}/b")',
  'discard-context': () => 'builtins.unsafeDiscardStringContext "${./mods}"',
  rev: () => '(self.shortRev or "")',
  'rev-count': () => '"0.1.${toString (self.revCount or 1)}"',
  'dirty-rev': () => '(self.dirtyShortRev or "")',
  source: () => '"${self}"',
};

/** An input whose code looks at the files of the flake that uses it. */
export const TOOLS = `{ outputs = _: rec {
  hasExtra = root: toString (builtins.pathExists (root + "/extra"));
  listAll = dir: toString (builtins.attrValues (builtins.mapAttrs
    (name: type: if type == "directory" then listAll (dir + "/\${name}") else name) (builtins.readDir dir)));
}; }`;

/** Whether a use looks at a path that a step has edited, or has `moved`: added, removed or renamed. */
export function looksAt(use, { path, moved }) {
  const [name, file] = use.split(' ');
  if (['read', 'import', 'condition', 'try', 'copy', 'hash', 'read-in-copy'].includes(name)) return path === file;
  if (name === 'inputs-from' || name === 'compare-package') return false;
  if (name === 'read-link') return /^(link-)?[abc]$/.test(path);
  if (/^exists(-in-(input|copy|filtered))?$/.test(name)) return moved && path === 'extra';
  if (name === 'exists-directory') return moved && path.startsWith('mods/deep');
  if (name === 'list') return moved;
  if (name === 'list-filtered' || name === 'list-in-input') return moved && path.startsWith('mods/');
  if (['import-directory', 'copy-directory', 'filter', 'discard-context'].includes(name))
    return path.startsWith('mods/');
  return true;
}

const IMPURE_USES = {
  'import-if-gpu': (file) => `(if builtins.getEnv "GPU" == "1" then toString (import ./${file}) else "")`,
  'read-through-root': (file) => `builtins.readFile (builtins.getEnv "ROOT" + "/${file}")`,
  'read-through-pwd': (file) => `builtins.readFile (builtins.getEnv "PWD" + "/${file}")`,
};

export function expressionOf(use) {
  const [name, file] = use.split(' ');
  return { ...USES, ...IMPURE_USES }[name](file);
}

/**
 * The kinds of day. `~/myflake` has the day's uses, and so has `~/project` if there is a `second` flake. Under "watch",
 * `~/myflake` has none, so that the list is right for it and wrong for the project.
 */
export const SETTINGS = {
  ordinary: {},
  'outside git': { isOutsideGit: true },
  personal: { isPersonal: true },
  'two flakes': { second: true },
  watch: { second: true, config: 'watch: [shell.nix]', isWatched: true },
  impure: { second: true, config: 'nixArgs: [--impure]\nwatchEnv: [GPU, ROOT]', isImpure: true },
};

/** What a new release of Emacs can bring. */
export const HEALTHY = { crashes: false, broken: false, hook: '', programs: ['emacs'] };
export const FAULTS = {
  crash: { crashes: true },
  'lost program': { programs: [] },
  hook: { hook: 'exit 3' },
  build: { broken: true },
};

/** Each gets the day, the flake's directory and a file's name. git may refuse a step, as it does for users. */
export const CHANGES = {
  nothing: () => {},
  edit: (day, dir, file) => day.world.write(`${dir}/${file}`, `${++day.edits}`),
  'edit-module': (day, dir) => day.world.write(`${dir}/mods/a`, `${++day.edits}`),
  'edit-shell': (day, dir) => day.world.edit(`${dir}/shell.nix`, 'VALUE = "', `VALUE = "${++day.edits} `),
  add: (day, dir, file) => addFile(day, dir, file === 'c' ? 'extra' : `mods/${file}`),
  remove: (day, dir, file) => day.remove(dir, { a: 'a', b: 'mods/b', c: 'extra' }[file]),
  delete: (_, dir, file) => rmSync(`${dir}/${{ a: 'mods/a', b: 'mods/b', c: 'extra' }[file]}`, { force: true }),
  'add-other': (day, dir, file) => addFile(day, dir, `notes/${file}`),
  'delete-other': (_, dir, file) => rmSync(`${dir}/notes/${file}`, { force: true }),
  'add-deep': (day, dir) => addFile(day, dir, 'mods/deep/default.nix'),
  'delete-deep': (_, dir) => rmSync(`${dir}/mods/deep/default.nix`, { force: true }),
  rename: (day, dir, file) => {
    const [from, to] = RENAMES[file];
    return day.move(dir, from, to) || day.move(dir, to, from);
  },
  relink: (day, dir, file) => {
    rmSync(`${dir}/link-${file}`);
    day.world.link(FILES[++day.edits % FILES.length], `${dir}/link-${file}`);
  },
  commit: (day, dir) => day.git(dir, 'commit', '-qa', '--allow-empty', '-m', 'Change'),
  stash: (day, dir) => day.git(dir, 'stash', '-q'),
  // A conflict would leave markers in the Nix files for the rest of the day.
  unstash: (day, dir) => day.git(dir, 'stash', 'pop', '-q') || day.git(dir, 'reset', '-q', '--hard'),
  switch: (day, dir) => day.git(dir, 'checkout', '-q', '-'),
  hide: (day, dir, file) => day.git(dir, 'update-index', file === 'a' ? '--skip-worktree' : '--assume-unchanged', file),
  unhide: (day, dir, file) =>
    day.git(dir, 'update-index', file === 'a' ? '--no-skip-worktree' : '--no-assume-unchanged', file),
  variable: (day) => (day.world.env.GPU = day.world.env.GPU ? undefined : '1'),
  update: (day, dir, file) => day.update(dir, undefined, file === 'a'),
  'update-fault': (day, dir, file) => day.update(dir, FAULTS[{ a: 'hook', b: 'hook', c: 'crash' }[file]], file !== 'b'),
  'visit-branch': (day, dir) => day.visitBranch(dir),
  'add-worktree': (day, dir) => day.visitWorktree(dir),
  'remove-worktree': (day, dir) => day.removeWorktree(dir),
  pull: (day, dir, file) => day.pull(dir, file === 'a' ? FAULTS.crash : {}),
  'pull-fault': (day, dir, file) => day.pull(dir, FAULTS[{ a: 'lost program', b: 'hook', c: 'build' }[file]]),
  verify: (day, dir) => day.followAdvice(dir, ['verify']),
  rollback: (day, dir) => day.rollBack(dir),
  collect: (day) => day.world.collectGarbage(),
};

const RENAMES = { a: ['mods/z', 'mods/y'], b: ['mods/deep', 'mods/other'], c: ['notes', 'papers'] };

/** The paths that a step may touch. Undefined if it may touch anything. */
export function touchedBy(change, file) {
  const edited = (path) => [{ path, moved: false }];
  const moved = (...paths) => paths.map((path) => ({ path, moved: true }));
  const module = file === 'c' ? 'extra' : `mods/${file}`;
  return {
    nothing: [],
    commit: [],
    collect: [],
    // It may bring back a file that was removed.
    edit: file === 'a' ? moved(file) : edited(file),
    'edit-module': moved('mods/a'),
    add: moved(module),
    remove: moved(file === 'a' ? file : module),
    delete: moved(module),
    'add-other': moved('notes/'),
    'delete-other': moved('notes/'),
    'add-deep': moved('mods/deep'),
    'delete-deep': moved('mods/deep'),
    rename: moved(...(RENAMES[file] ?? [])),
    relink: moved(`link-${file}`),
  }[change];
}

function addFile(day, dir, path) {
  day.world.write(`${dir}/${path}`, `${++day.edits}`);
  day.git(dir, 'add', path);
}

const pick = (...values) => fc.constantFrom(...values);
const file = pick(...FILES);
const withFile = (names) => fc.tuple(pick(...names), file).map((words) => words.join(' '));
// Edits come more often than the rest, as in real life.
const change = withFile([
  ...Object.keys(CHANGES),
  'edit',
  'edit',
  'edit',
  'edit',
  'add',
  'add-other',
  'commit',
  'pull',
  'pull-fault',
  'verify',
  'variable',
]);
const ways = fc.array(pick('launch', 'launch', 'nested', 'env', 'direnv', 'direnv'), { minLength: 1, maxLength: 2 });
const extra = pick([], [], ['last-good'], ['dry-run']);
const job = pick('finished', 'finished; memo', 'finished; memo', 'running', 'killed', 'off');

/** A step reads "<change> <file>[ in project]; <way in> …; job <state>[; memo]". */
function steps({ second }, length) {
  const step = fc
    .tuple(change, second ? pick('', ' in project') : pick(''), ways, extra, job)
    .map(([what, where, first, more, state]) => `${what}${where}; ${[...first, ...more].join(' ')}; job ${state}`);
  return fc.array(step, { minLength: length, maxLength: length });
}

export function randomDay(seed, length) {
  const day = pick('ordinary', 'ordinary', ...Object.keys(SETTINGS)).chain((setting) => {
    const impure = SETTINGS[setting].isImpure ? Object.keys(IMPURE_USES) : [];
    const use = withFile([...Object.keys(USES), ...impure, ...impure, ...impure]);
    const uses = fc.array(use, { minLength: 1, maxLength: 2 });
    return fc.record({ setting: pick(setting), uses, steps: steps(SETTINGS[setting], length) });
  });
  return fc.sample(day, { seed, numRuns: 1, unbiased: true })[0];
}
