import { stripVTControlCharacters } from 'node:util';
import { type Captured, query } from '../system/child.ts';
import { isObject, parseJson } from '../system/json.ts';
import { isLogging, isTerminal, write } from '../system/output.ts';
import { logPlan, type Plan } from '../system/plan.ts';
import { formatSize, printable } from '../system/text.ts';

/** With this, Nix writes lines such as `@nix {"action":"msg","level":1,"msg":"warning: …"}`. */
export const STRUCTURED_LOG = ['--log-format', 'internal-json'];

// Numbers from Nix's logging.hh.
const LEVEL_INFO = 3;
const ACTIVITY_DOWNLOAD = 101;
const RESULT_PROGRESS = 105;

/**
 * Runs a plan that has STRUCTURED_LOG, and shows Nix's messages and progress after passing them through `edit`. A line
 * that it makes empty is left out. The result's stderr holds all the lines that were shown.
 */
export async function runEdited(plan: Plan, edit: (text: string) => string): Promise<Captured> {
  const hasStatusLine = isTerminal(2) && !isLogging();
  const activities = new Map<unknown, { text: string; isDownload: boolean }>();
  let said = '';
  // Without wrapping, so that one erase removes it.
  const status = (text: string): unknown => hasStatusLine && write(2, `\r\x1b[K\x1b[?7l${printable(text)}\x1b[?7h`);
  const show = (message: string): void => {
    const text = edit(stripVTControlCharacters(message));
    if (text === '') return;
    status('');
    write(2, `${text}\n`);
    said += `${text}\n`;
  };

  const follow = (line: string): void => {
    const event = line.startsWith('@nix ') ? parseJson(line.slice('@nix '.length)) : undefined;
    // git writes to stderr itself.
    const { action, id, level, type, msg, text, fields } = isObject(event) ? event : { action: 'msg', msg: line };
    if (action === 'msg') show(`${msg}`);
    if (action === 'start' && text) {
      activities.set(id, { text: edit(`${text}`), isDownload: type === ACTIVITY_DOWNLOAD });
      if (Number(level) <= LEVEL_INFO) show(`${text}...`);
      else status(edit(`${text}`));
    }
    const activity = activities.get(id);
    if (action === 'result' && type === RESULT_PROGRESS && activity?.isDownload && Array.isArray(fields)) {
      status(`[${formatSize(Number(fields[0]))}] ${activity.text}`);
    }
  };

  logPlan(plan);
  try {
    return { ...(await query({ ...plan, waitsFor: hasStatusLine ? undefined : plan.waitsFor }, follow)), stderr: said };
  } finally {
    status('');
  }
}
