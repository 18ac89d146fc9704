import { hintOf, messageOf } from '../system/errors.ts';

export interface Finding {
  check: 'config' | 'trust' | 'nix' | 'store' | 'flake' | 'git' | 'lock' | 'shell' | 'cache' | 'launcher';
  status: 'ok' | 'warning' | 'failure';
  message: string;
  remedy: string | null;
}

type Check = Finding['check'];

export function ok(check: Check, message: string): Finding {
  return { check, status: 'ok', message, remedy: null };
}

export function warning(check: Check, message: string, remedy: string): Finding {
  return { check, status: 'warning', message, remedy };
}

export function failure(check: Check, message: string, remedy: string): Finding {
  return { check, status: 'failure', message, remedy };
}

export function failureOf(check: Check, error: unknown): Finding {
  return failure(check, messageOf(error), hintOf(error) ?? 'Correct that and try again.');
}
