import type * as z from 'zod';
import { BrokerError } from '../../base/errors.ts';
import { quote, shorten } from '../../base/text.ts';

export type Path = readonly PropertyKey[];

export interface Problem {
  readonly path: Path;
  readonly message: string;
}

/** Collects the problems of one part of the configuration. */
export class Report {
  readonly problems: Problem[];
  readonly warnings: Problem[];
  readonly #path: Path;

  constructor(path: Path = [], problems: Problem[] = [], warnings: Problem[] = []) {
    this.#path = path;
    this.problems = problems;
    this.warnings = warnings;
  }

  at(...path: PropertyKey[]): Report {
    return new Report([...this.#path, ...path], this.problems, this.warnings);
  }

  add(message: string): undefined {
    this.problems.push({ path: this.#path, message });
  }

  warn(message: string): void {
    this.warnings.push({ path: this.#path, message });
  }

  /** Parses input and reports its problems. It then parses again without the bad keys, so that later checks run. */
  parse<S extends z.ZodObject>(schema: S, input: unknown): z.output<S> | undefined {
    const result = schema.safeParse(input, { reportInput: true });
    if (result.success) return result.data;
    const offending = new Set<PropertyKey | undefined>();
    for (const issue of result.error.issues) {
      const paths = issue.code === 'unrecognized_keys' ? issue.keys.map((key) => [...issue.path, key]) : [issue.path];
      for (const path of paths) {
        offending.add(path[0]);
        this.at(...path).add(explain(issue));
      }
    }
    if (offending.has(undefined)) return undefined;
    return schema.safeParse(Object.fromEntries(Object.entries(input as object).filter(([key]) => !offending.has(key))))
      .data;
  }

  /** Reports each value that an earlier one already has. */
  unique(values: readonly (string | undefined)[], key: string): void {
    const seen = new Set<string | undefined>();
    values.forEach((value, index) => {
      if (value !== undefined && seen.has(value)) this.at(index, key).add(`${quote(value)} is used twice`);
      seen.add(value);
    });
  }
}

const TYPE_NAMES: Record<string, string> = {
  string: 'a text',
  boolean: 'true or false',
  array: 'a list',
  object: 'a mapping of keys to values',
  record: 'a mapping of keys to values',
  int: 'a whole number',
  number: 'a number',
};

function explain(issue: z.core.$ZodIssue): string {
  if (issue.code === 'unrecognized_keys' || issue.code === 'invalid_key') return 'is not a known key';
  if (issue.code === 'invalid_value') return `must be one of ${issue.values.join(', ')}`;
  if (issue.code !== 'invalid_type') return issue.message;
  return issue.input === undefined ? 'is required' : `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
}

export function formatPath(path: Path): string {
  const parts = path.map((part) => (typeof part === 'number' ? `[${part}]` : `.${String(part)}`));
  return parts.join('').replace(/^\./, '') || 'the configuration';
}

/** Checks input with the messages that a configuration file gets. */
export function parsed<S extends z.ZodObject>(schema: S, input: unknown): z.output<S> {
  const report = new Report();
  const value = report.parse(schema, input);
  if (value && report.problems.length === 0) return value;
  const problems = report.problems
    .slice(0, 100)
    .map(({ path, message }) => ({ field: path.length > 0 ? shorten(formatPath(path), 200) : '', message }));
  const lines = problems.map(({ field, message }) => `${field || 'The body'} ${message}.`);
  throw new BrokerError(lines.join(' '), { problems });
}
