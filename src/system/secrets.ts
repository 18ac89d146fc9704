const MASK = '***';

// Settings whose value is a list of name=secret, as on a command line, in JSON or in nix.conf.
const SECRET_SETTING = /(?:access-tokens|impure-env)["', =]+(?:[^\s"'=]+=(?:[^\s"'\\]|\\.|'\\'')* *)+/g;
const SECRET_IN_PAIR = /([^\s"'=]=)(?:[^\s"'\\]|\\.|'\\'')+/g;

/** In each of these, the secret follows the first group. */
const SECRETS = [
  /(--set-env-var["', ]+\w+(?:","| ))(?:'[^']*'|[^\s"]+)/g,
  // Its short form counts only after "nixArgs". Elsewhere, -s is often an option of another program.
  /([" ]-s(?<=nixArgs.*)(?:","| )\w+(?:","| ))[^\s"]+/g,
  /(:\/\/[^/\s\0:@]*:)[^/\s\0]+(?=@)/g,
  /(https?:\/\/)[^/\s\0:@]+(?=@)/g,
  /([?&]\w*token=)[^\s\0"'&]+/g,
];

/** Hides access tokens and passwords in a line for the terminal or a log. */
export function maskSecrets(text: string): string {
  const masked = text.replace(SECRET_SETTING, (setting) => setting.replace(SECRET_IN_PAIR, `$1${MASK}`));
  return SECRETS.reduce((sofar, pattern) => sofar.replace(pattern, `$1${MASK}`), masked);
}

/** For text in any form. In doubt, the answer is yes. */
export function mayHoldSecret(text: string): boolean {
  return /access-tokens|impure-env|--set-env-var/.test(text) || maskSecrets(text) !== text;
}
