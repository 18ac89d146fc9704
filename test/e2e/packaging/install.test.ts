import { expect } from 'vitest';
import { followAdvice, test } from '../../support/fixtures.js';
import { hostProgram, ROOT } from '../../support/host.js';
import { copyProject, offlineNpm } from '../../support/project.js';

const INSTALLERS = {
  'the file of npm pack': (world, project, prefix) => {
    world.link(`${ROOT}/node_modules`, `${project}/node_modules`);
    const file = world.must('npm', ['pack', '--silent'], { cwd: project });
    world.must('npm', ['install', '-g', '--prefix', prefix, `${project}/${file}`]);
  },
  'a git URL': (world, project, prefix) => {
    world.must('npm', ['install', '-g', '--prefix', prefix, `git+file://${project}`]);
  },
  'a git URL, over an earlier version': (world, project, prefix) => {
    INSTALLERS['the file of npm pack'](world, project, prefix);
    INSTALLERS['a git URL'](world, project, prefix);
  },
  'make install': (world, project, prefix) => {
    world.link(`${ROOT}/.cache/npm`, `${project}/.cache/npm`);
    world.must(hostProgram('make'), ['install', `PREFIX=${prefix.replace(world.home, '~')}`], { cwd: project });
  },
};

test.for(Object.entries(INSTALLERS))('installed from %s, ems runs without the checkout', ([, install], { world }) => {
  const project = copyProject(world.addFlake());
  world.link(hostProgram('npm'), `${world.env.PATH}/npm`);
  Object.assign(world.env, offlineNpm());
  install(world, project, world.path('my prefix'));
  world.remove(project);
  world.configure('commands: { answer: [emacs, --batch, --eval, (princ (* 6 7))] }');
  const ems = world.path('my prefix/bin/ems');
  expect(world.must(ems, ['answer'])).toBe('42');
  expect(world.must(ems, ['completions', 'zsh'])).toMatch(/^#compdef ems/);
  const [, manual] = /"man ems".*\n.* is in (.*)/.exec(world.must(ems, ['--help']));
  expect(world.read(`${manual}/guide.md`)).toMatch(/^# /);
  expect(world.run(ems, ['init', 'new']).status).toBe(0);
  // It keeps to the Node that it was installed with.
  world.remove(`${world.env.PATH}/node`);
  expect(world.must(world.link(ems, 'ems-sv'), [])).toMatch(/^SBCL/);
  world.link('my prefix/bin', 'bin');
  for (const path of [world.path('bin/ems'), '../bin/../bin/ems']) expect(world.must(path, ['sv'])).toMatch(/^SBCL/);
});

test('make install works where bin is a link, and make uninstall says how to drop the GC roots', ({ world }) => {
  const make = (target) => world.run(hostProgram('make'), ['-s', '-o', 'build', target, 'PREFIX=~'], { cwd: ROOT });
  world.addFlake().write('.local/bin/other', '');
  world.link('.local/bin', 'bin');
  expect(make('install').status).toBe(0);
  const root = world.must(world.path('bin/ems'), ['x', 'printenv', 'NIX_GCROOT']);

  const { stdout } = make('uninstall');
  expect([...world.tree('lib'), ...world.tree('share'), ...world.tree('bin')].join()).not.toMatch(/ems(\.\w+)?(,|$)/);
  world.collectGarbage();
  expect(world.exists(root)).toBe(true);
  expect(followAdvice(world, stdout, /(rm -rf .*)/).status).toBe(0);
  world.collectGarbage();
  expect(world.exists(root)).toBe(false);
  expect(make('uninstall').stderr).toContain('is not installed');
});
