import { inParallel } from '../../base/parallel.ts';
import type { ImportOptions, RowProblem } from '../file/options.ts';
import { dataRows } from '../file/sheet.ts';
import { RowError } from './match-row.ts';
import type { RecordFile, ValuesRow } from './record-file.ts';
import type { StagedRow } from './stage-row.ts';

const CHARACTERS_PER_COMMIT = 200_000;
const COMMITS_AT_ONCE = 4;
export const MAX_PROBLEMS = 100;

export function inChunks<T, R>(items: readonly T[], size: number, work: (chunk: T[]) => Promise<R[]>): Promise<R[]> {
  const chunks = Array.from({ length: Math.ceil(items.length / size) }, (_, at) =>
    items.slice(at * size, (at + 1) * size),
  );
  return inParallel(chunks, COMMITS_AT_ONCE, work).then((results) => results.flat());
}

/** One reading of the file, in batches. A few run at once, and their results are taken in the file's order. */
export class Pass {
  readonly counts = { created: 0, updated: 0, unchanged: 0, skipped: 0 };
  readonly problems: RowProblem[] = [];
  problemCount = 0;
  /** Whether a refused cell has been left out, so that the file must be checked again without it. */
  hasLeftOutCells = false;
  readonly #file: RecordFile;
  readonly #phase: 'checking' | 'writing';

  constructor(file: RecordFile, phase: 'checking' | 'writing') {
    this.#phase = phase;
    this.#file = file;
    for (const problem of file.refusedColumns()) this.report(problem);
  }

  async run(
    batchSize: number,
    stage: (rows: ValuesRow[]) => Promise<(StagedRow | RowError)[]>,
    onProgress: ImportOptions['onProgress'],
    accept: (row: ValuesRow, staged: StagedRow) => void = () => {},
  ): Promise<void> {
    const running: Promise<() => void>[] = [];
    let done = 0;
    const settle = (rows: ValuesRow[], results: (StagedRow | RowError)[]) => (): void => {
      for (const [index, row] of rows.entries()) this.#tally(row, results[index] as StagedRow | RowError, accept);
      done += rows.length;
      onProgress?.(this.#phase, done);
    };
    try {
      for await (const rows of this.#batches(batchSize)) {
        const batch = stage(rows).then((results) => settle(rows, results));
        // The batch is awaited in its turn, and must not count as unhandled until then.
        batch.catch(() => {});
        running.push(batch);
        if (running.length === COMMITS_AT_ONCE) (await running.shift())?.();
      }
      for (const batch of running) (await batch)();
    } finally {
      await Promise.allSettled(running);
    }
  }

  report(problem: RowProblem): void {
    if (++this.problemCount <= MAX_PROBLEMS) this.problems.push(problem);
  }

  refuse(row: number, { field, message: cause }: RowError): void {
    if (this.#phase === 'checking' && this.#file.leaveOut(row, field, cause)) this.hasLeftOutCells = true;
    else this.report({ row, ...(field && { column: this.#file.headingOf(field) }), cause });
  }

  #tally(row: ValuesRow, result: StagedRow | RowError, accept: (row: ValuesRow, staged: StagedRow) => void): void {
    try {
      if (result instanceof RowError) throw result;
      accept(row, result);
      this.counts[result.action]++;
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      this.refuse(row.number, error);
    }
  }

  async *#batches(size: number): AsyncGenerator<ValuesRow[]> {
    const batch: ValuesRow[] = [];
    let characters = 0;
    for await (const cells of dataRows(this.#file.layout.sheet)) {
      const row = this.#file.read(cells, (problem) => this.report(problem));
      if (row) batch.push(row);
      characters += cells.cells.reduce((sum, cell) => sum + cell.length, 0);
      if (batch.length < size && characters < CHARACTERS_PER_COMMIT) continue;
      characters = 0;
      yield batch.splice(0);
    }
    yield batch;
  }
}
