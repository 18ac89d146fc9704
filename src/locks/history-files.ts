import { join } from 'node:path';
import * as v from 'valibot';
import { EmsError, EXIT } from '../system/errors.ts';
import { listDir, readJson } from '../system/files.ts';
import { isObject } from '../system/json.ts';
import { withMutex } from '../system/mutex.ts';
import { keyOf, xdgDir } from '../system/paths.ts';
import { writeJson } from '../system/write.ts';

const VERSION = 1;

export const GENERATION_OR_NONE = v.fallback(v.nullable(v.number()), null);

export function historyDir(flake: string): string {
  return xdgDir('STATE', 'ems', 'history', keyOf(flake));
}

export function generationPath(flake: string, number: number): string {
  return join(historyDir(flake), `${number}.lock`);
}

export function generationNumbers(flake: string): number[] {
  const locks = listDir(historyDir(flake)).filter((name) => /^\d+\.lock$/.test(name));
  return locks.map((name) => Number.parseInt(name, 10)).sort((a, b) => a - b);
}

/** Writers take turns for a few milliseconds. Unlike the mutex of an update, this is never held while Nix runs. */
export function withHistory<T>(flake: string, write: () => T): Promise<T> {
  return withMutex(historyMutex(flake), { what: "writing this flake's history" }, async () => write());
}

export function historyMutex(flake: string): string {
  return xdgDir('STATE', 'ems', 'locks', `${keyOf(flake)}-history`);
}

export function readVersioned(flake: string, name: string): Record<string, unknown> {
  const path = join(historyDir(flake), name);
  const data = readJson(path);
  if (isObject(data) && Number(data.version) > VERSION) {
    throw new EmsError(EXIT.failure, `${path} was written by a newer ems`, 'Upgrade ems to use this history.');
  }
  return isObject(data) ? data : {};
}

export function writeVersioned(flake: string, name: string, data: object): void {
  writeJson(join(historyDir(flake), name), { version: VERSION, flake, ...data });
}
