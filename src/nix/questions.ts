// Short questions to Nix about why something has failed.

import { type Captured, query } from '../system/child.ts';
import { settingArgs } from './args.ts';
import {
  asOptions,
  installable,
  KEEP_LOCK,
  type NixFlake,
  type NixShell,
  nixPlan,
  withoutRegistry,
} from './command.ts';
import { isAtLeast, nixVersion } from './version.ts';

/** Fails if Nix cannot open its store. */
export function pingStore(target: NixFlake): Promise<Captured> {
  const anywhere = { ...target, dir: '/', nixArgs: settingArgs(target.nixArgs) };
  return query(nixPlan(anywhere, 'query', ['store', 'ping']));
}

/** Has Nix read the flake's files. It looks at neither the lock nor the inputs. */
export function prefetchSource(target: NixFlake): Promise<Captured> {
  return query(nixPlan(target, 'query', ['flake', 'prefetch'], withoutRegistry()));
}

export async function shellBuilds(target: NixShell): Promise<boolean> {
  return (await query(nixPlan(target, 'query', ['print-dev-env', installable(target), KEEP_LOCK]))).exit === 0;
}

/** What Nix says that it would build and fetch for a derivation. */
export async function describeBuild(target: NixFlake, derivation: string, options: string[] = []): Promise<Captured> {
  const outputs = isAtLeast(await nixVersion(target), 15) ? `${derivation}^*` : derivation;
  const settings = [...asOptions(target.consent?.trusted ?? []), ...options];
  return query(nixPlan(target, 'query', ['build', '--dry-run', '--no-link', outputs], settings));
}
