import { expect, test } from 'vitest';
import { maskSecrets, mayHoldSecret } from '../../src/system/secrets.ts';

test.for([
  ['--option access-tokens a.example=s3 -L', '--option access-tokens a.example=*** -L'],
  [`--extra-access-tokens 'a=s3 b=PAT:s4==' -L`, `--extra-access-tokens 'a=*** b=***' -L`],
  ['["--option","impure-env","K=s\\"3","-L"]', '["--option","impure-env","K=***","-L"]'],
  [`--option impure-env 'K=it'\\''s3'`, `--option impure-env 'K=***'`],
  ['access-tokens = a=s3\ncores = 1', 'access-tokens = a=***\ncores = 1'],
  [`--set-env-var K 's 3' -c emacs`, '--set-env-var K *** -c emacs'],
  ['["--set-env-var","K","s3"]', '["--set-env-var","K","***"]'],
  ['Setting nixArgs: ["-s","K","s3","-s","L","s4"]', 'Setting nixArgs: ["-s","K","***","-s","L","***"]'],
  ['{"nixArgs":"-L -s K s3"}', '{"nixArgs":"-L -s K ***"}'],
  ['https://me:s3@example.org/x', 'https://me:***@example.org/x'],
  ['git+https://s3@example.org/x?private_token=s4&ref=a', 'git+https://***@example.org/x?private_token=***&ref=a'],
])('%s', ([text, masked]) => {
  expect([maskSecrets(text), mayHoldSecret(text)]).toEqual([masked, true]);
});

test.for(['ssh://me@builder', 'https://example.org:8080/a@b', 'ln -s a b'])('%s holds no secret', (text) => {
  expect([maskSecrets(text), mayHoldSecret(text)]).toEqual([text, false]);
});
