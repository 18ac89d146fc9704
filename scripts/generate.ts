// Writes the files that are made from the source. With --check, it fails if one of them is out of date.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { toJsonSchema } from '@valibot/to-json-schema';
import { manPage, markdownManual, type Pairs } from '../src/cli/manual.ts';
import { configSchema, launcherSchema } from '../src/config/schema.ts';

const FILES: Record<string, string> = {
  'config.schema.json': `${JSON.stringify({ title: 'ems config', ...toJsonSchema(configSchema) }, null, 2)}\n`,
  'docs/commands.md': markdownManual(),
  'man/ems.1': manPage([...keysOf(configSchema), ...keysOf(launcherSchema, 'commands.<name>.')]),
};

function keysOf(schema: typeof configSchema | typeof launcherSchema, prefix = ''): Pairs {
  return Object.entries(toJsonSchema(schema).properties ?? {}).map(([key, property]) => [
    prefix + key,
    (typeof property === 'object' && property.description) || '',
  ]);
}

for (const [path, content] of Object.entries(FILES)) {
  if (!process.argv.includes('--check')) {
    writeFileSync(path, content);
  } else if (!existsSync(path) || readFileSync(path, 'utf8') !== content) {
    console.error(`${path} is out of date. Run "make generate".`);
    process.exitCode = 1;
  }
}
