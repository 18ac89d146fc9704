import assert from 'node:assert/strict';
import { EMS } from '../../test/support/host.js';
import { copyProject } from '../../test/support/project.js';

// The variables that docs/cached-shells.md lists as different, and those that every process sets for itself.
const DIFFERENT = /^(SHELL|TMP|TMPDIR|TEMP|TEMPDIR|NIX_BUILD_TOP|NIX_CONFIG|NIX_ATTRS_\w+|EMS_\w+|_|SHLVL|OLDPWD)=/;

/** Each step throws if ems does not do what it should. */
export const STEPS = {
  'init, and a first "ems sv"'(session) {
    session.ems('init');
    // An input of our own gives the update something to do, whatever the state of nixpkgs.
    publish(session, 'first');
    const data = `inputs.data = { url = "git+file://${session.root}/data?ref=main"; flake = false; };`;
    session.editFlake('"github:NixOS/nixpkgs/nixpkgs-unstable";', `${JSON.stringify(session.nixpkgs)};\n  ${data}`);
    session.editFlake('{ self, nixpkgs }', '{ self, nixpkgs, data }');
    session.editFlake('shellHook = "";', 'VALUE = builtins.readFile "${data}/value";');
    assert.match(session.ems('sv'), /^SBCL /);
    session.commit(session.flake);
    session.isInstalled = true;
  },

  'Emacs in batch'(session) {
    assert.match(session.ems('r', '--batch', '--eval', '(princ (executable-find "sbcl"))'), /-sbcl-.*\/bin\/sbcl$/);
  },

  'the same environment as "nix develop"'(session) {
    const [ours, nixs] = [
      session.must(EMS, ['x', 'env', '-0'], session.flake),
      session.must('nix', ['develop', '.#lisp', '-c', 'env', '-0'], session.flake),
    ].map((text) => text.split('\0').filter((entry) => entry && !DIFFERENT.test(entry)));
    // Only names go into the report, since a value may be a secret.
    const others = [...ours, ...nixs].filter((entry) => !(ours.includes(entry) && nixs.includes(entry)));
    assert(others.length === 0, `these differ: ${[...new Set(others.map((entry) => entry.split('=')[0]))].join(', ')}`);
    assert(ours.includes('VALUE=first'), 'VALUE is not set');
  },

  'a short list of dependencies'(session) {
    assert.match(session.ems('prepare'), /depends on flake.lock, flake.nix$/);
  },

  'no Nix after an unrelated "git add"'(session) {
    session.write('myflake/notes.org', '');
    session.must('git', ['add', 'notes.org'], session.flake);
    const { status, stderr } = session.run(EMS, ['sv']);
    assert.deepEqual({ status, stderr }, { status: 0, stderr: '' });
  },

  'an update'(session) {
    publish(session, 'second');
    assert.match(session.ems('u', 'data'), /^ {2}data .*→/m);
    assert.equal(session.ems('x', 'printenv', 'VALUE'), 'second');
  },

  'a rollback'(session) {
    session.ems('rollback');
    assert.equal(session.ems('x', 'printenv', 'VALUE'), 'first');
  },

  '--last-good on a broken flake'(session) {
    session.editFlake('pkgs.rlwrap', 'pkgs.rlwrap oops');
    assert.notEqual(session.run(EMS, ['sv']).status, 0);
    assert.match(session.ems('--last-good', 'sv'), /^SBCL /);
  },

  'building the package of ems'(session) {
    const words = [
      'build',
      copyProject(session),
      '--no-link',
      '--json',
      '--override-input',
      'nixpkgs',
      session.nixpkgs,
    ];
    const [{ outputs }] = JSON.parse(session.nix(...words));
    assert.match(session.must(`${outputs.out}/bin/ems`, ['--last-good', 'sv']), /^SBCL /);
  },
};

function publish(session, value) {
  session.write('data/value', value);
  session.commit(`${session.root}/data`);
}
