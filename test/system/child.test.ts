import { expect, test } from 'vitest';
import { runWithTimeLimit } from '../../src/system/child.ts';

const FOREVER = `${process.execPath} -e 'setInterval(() => {}, 1000)'`;
const shell = (script) => ({ program: 'sh', args: ['-c', script], cwd: '/' });

test('a check that never ends is ended, with all that it has started', async () => {
  expect(await runWithTimeLimit(shell(`${FOREVER} & wait`), 1)).toMatchObject({ exit: 'SIGKILL', timedOut: true });
});

test('a check is not waited for beyond its own end', async () => {
  const result = await runWithTimeLimit(shell(`${FOREVER} & echo said; exit 3`), 600_000);
  expect(result).toMatchObject({ exit: 3, timedOut: false, stdout: Buffer.from('said\n') });
});
