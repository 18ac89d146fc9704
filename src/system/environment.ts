import { consultVariable, disableMemo } from './consulted.ts';

/** Changes to the caller's environment; `undefined` takes a variable away. */
export type Environment = Readonly<Record<string, string | undefined>>;

export function variable(name: string): string | undefined {
  consultVariable(name, process.env[name]);
  return process.env[name];
}

export function restoreVariable(name: string, value: string): void {
  process.env[name] = value;
}

/** The environment for a child. A child's answer may depend on anything, so there can be no memo. */
export function environmentWith(changes: Environment = {}): Environment {
  disableMemo('another program was asked');
  return { ...process.env, ...changes };
}
