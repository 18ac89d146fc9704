// Most tests begin by locking the example flake and building its packages. Each worker does that once, and its tests
// get a copy. Store paths hold the path of the store, so all worlds of a worker lie at the same place, one at a time.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { SCRATCH_PLACE } from './host.js';
import { World } from './world.js';

const PARTS = ['nixpkgs', 'nix/store', 'nix/state', 'home/.cache'];

/** Makes the folder for the worlds of one run. */
export function makeRunDir() {
  const dir = fs.realpathSync(fs.mkdtempSync(join(SCRATCH_PLACE, 'ems-')));
  // Some tests run as another user.
  fs.chmodSync(dir, 0o755);
  return dir;
}

export class PreparedWorld extends World {
  #template;
  #hasTemplateNixpkgs = false;

  constructor(runDir, worker) {
    const root = join(runDir, `${worker}`);
    const template = `${root}-template`;
    if (!fs.existsSync(`${template}/flake.lock`)) prepare(root, template);
    super(root);
    this.#template = template;
  }

  addNixpkgs(options) {
    const hasOwnGitSettings = 'GIT_COMMITTER_DATE' in this.env;
    if (options || hasOwnGitSettings || PARTS.some((part) => fs.existsSync(join(this.root, part)))) {
      return super.addNixpkgs(options);
    }
    this.must('cp', ['-RPp', `${this.#template}/world/.`, this.root]);
    this.#hasTemplateNixpkgs = true;
    return this;
  }

  release(changes) {
    this.#hasTemplateNixpkgs = false;
    return super.release(changes);
  }

  addFlake(options = {}) {
    const { dir = this.flake, inputs, lock = true } = options;
    if (!fs.existsSync(this.nixpkgs)) this.addNixpkgs();
    if (!this.#hasTemplateNixpkgs || inputs || !lock) return super.addFlake(options);
    this.write(join(dir, 'flake.lock'), this.read(`${this.#template}/flake.lock`));
    return super.addFlake({ ...options, lock: false });
  }
}

function prepare(root, template) {
  const world = new World(root).addFlake();
  world.nix(['develop', '--no-eval-cache', '.#lisp', '-c', 'env']);
  for (const dir of ['nix', 'home']) fs.mkdirSync(join(template, 'world', dir), { recursive: true, mode: 0o755 });
  for (const part of PARTS) world.must('cp', ['-RPp', join(root, part), join(template, 'world', part)]);
  fs.copyFileSync(join(world.flake, 'flake.lock'), join(template, 'flake.lock'));
  world.destroy();
}
