import { dirname } from 'node:path';
import {
  type Document,
  isMap,
  isPair,
  isScalar,
  isSeq,
  LineCounter,
  type Node,
  parseDocument,
  visit,
  type YAMLError,
} from 'yaml';
import { BrokerError, messageOf } from '../../base/errors.ts';
import { readInputFile } from '../../base/files.ts';
import { decodeText } from '../../base/text.ts';
import type { Configuration } from '../../model/settings.ts';
import { checkConfiguration, NO_CONFIGURATION } from '../checks/check.ts';
import { formatPath, type Path, type Problem, Report } from './problems.ts';
import { numericKeys } from './schema.ts';

export interface LoadedConfiguration {
  readonly configuration: Configuration;
  readonly warnings: readonly string[];
}

function invalid(source: string, lines: readonly string[]): BrokerError {
  const count = lines.length === 1 ? 'a problem' : `${lines.length} problems`;
  return new BrokerError(`${source} has ${count}:\n${lines.map((line) => `  ${line}`).join('\n')}`);
}

function checked(
  input: unknown,
  folder: string,
  stored: Configuration,
  source: string,
  placed: (path: Path, problem: string) => string,
): LoadedConfiguration {
  const report = new Report();
  const configuration = checkConfiguration(input, folder, stored, report);
  const describe = ({ path, message }: Problem): string => placed(path, `${formatPath(path)}: ${message}`);
  if (report.problems.length > 0) throw invalid(source, report.problems.map(describe));
  return { configuration, warnings: report.warnings.map(describe) };
}

/** Checks a configuration given as an object. Its paths are relative to `folder`. */
export function loadConfiguration(input: unknown, folder: string, stored = NO_CONFIGURATION): LoadedConfiguration {
  return checked(input, folder, stored, 'The configuration', (_, problem) => problem);
}

/** The offset of the deepest part of `path` that the document has. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0] ?? 0;
  for (const part of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === part) : undefined;
    node = isSeq(node) ? node.items[Number(part)] : pair?.value;
    offset = ((pair?.key ?? node) as Node | undefined)?.range?.[0] ?? offset;
  }
  return offset;
}

/** Keeps numbers as text, since YAML would turn the account number 007 into 7, and 00e300000001234 into a float. */
function keepNumbersAsWritten(document: Document): void {
  const numeric = numericKeys();
  visit(document, {
    Scalar(_, node, ancestors) {
      const parent = ancestors.at(-1);
      const isSetting = isPair(parent) && isScalar(parent.key) && numeric.has(String(parent.key.value));
      if (typeof node.value === 'number' && !isSetting) node.value = node.source;
    },
  });
}

const COMMENT_IN_JSON = 'JSON has no comments. Remove this one, or use YAML, where a comment starts with #.';
const TAB_IN_YAML = 'This line is indented with a tab, which YAML does not allow. Indent it with spaces.';

/** The offsets of JavaScript comments outside strings. The YAML parser would read them as part of the next name. */
function commentsIn(json: string): number[] {
  const tokens = json.matchAll(/"(?:[^"\\\n]|\\.)*"|#.*|(?<![:\w/])(\/\/.*|\/\*)/g);
  return [...tokens].filter(([, comment]) => comment).map(({ index }) => index);
}

const causeOf = ({ code, message }: YAMLError): string => (code === 'TAB_AS_INDENT' ? TAB_IN_YAML : message);

const ODD_SPACES: Record<string, string> = { '\t': 'a tab', '\u00a0': 'a no-break space' };

/** Names a character in the line that looks like a space or like nothing. Text that was pasted often has one. */
function oddSpaceIn(line: string): string {
  const found = /(?! )[\t\p{Zs}\p{Cf}]/u.exec(line);
  if (!found) return '';
  const code = found[0].codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0');
  return ` (column ${found.index + 1} has ${ODD_SPACES[found[0]] ?? 'an invisible character'}, U+${code})`;
}

/** Reads a YAML or JSON file. `check` reports every problem with its line and column. */
export function readConfigurationFile(file: string): {
  input: unknown;
  check(stored: Configuration): LoadedConfiguration;
} {
  const bytes = readInputFile(file);
  let text: string;
  try {
    text = decodeText(bytes).replace(/\r\n?/g, '\n');
  } catch {
    throw invalid(file, ['It is not UTF-8 or UTF-16 text. Save it as UTF-8.']);
  }
  const isJson = /\.jsonc?$/i.test(file);
  const lineCounter = new LineCounter();
  const lines = text.split('\n');
  const placed = (offset: number, problem: string): string => {
    const { line, col } = lineCounter.linePos(offset);
    const own = lines[line - 1] ?? '';
    // JSON may be indented with tabs.
    const hint = problem === TAB_IN_YAML ? '' : oddSpaceIn(isJson ? own.replaceAll('\t', ' ') : own);
    return `${file}:${line}:${col} ${problem}${hint}`;
  };
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true, logLevel: 'error' });
  const comments = isJson ? commentsIn(text) : [];
  if (comments.length > 0)
    throw invalid(
      file,
      comments.map((offset) => placed(offset, COMMENT_IN_JSON)),
    );
  if (document.errors.length > 0)
    throw invalid(
      file,
      document.errors.map((error) => placed(error.pos[0], causeOf(error))),
    );
  keepNumbersAsWritten(document);
  let input: unknown;
  try {
    input = document.toJS();
  } catch (error) {
    throw invalid(file, [messageOf(error)]);
  }
  return {
    input,
    check: (stored) =>
      checked(input, dirname(file), stored, file, (path, problem) => placed(offsetOf(document, path), problem)),
  };
}

export function loadConfigurationFile(file: string, stored = NO_CONFIGURATION): LoadedConfiguration {
  return readConfigurationFile(file).check(stored);
}
