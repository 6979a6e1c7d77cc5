import { runAlone } from '../store/sent-forms.ts';
import type { Table } from '../store/table/table.ts';

/**
 * Handles a form once, however often it is sent. A repeat has the same `formId` and the same fields. It waits for the
 * first request, and gets what `receiptOf` kept of its result, which must hold no secret. A form without a `formId` comes
 * from a program, and is always handled.
 */
export function sendOnce<T>(
  table: Table,
  form: FormData | URLSearchParams,
  work: () => Promise<T>,
  receiptOf: (result: T) => T | undefined,
): Promise<T> {
  if (!form.get('formId')) return work();
  const fields = [...form].flatMap(([name, value]) => [
    name,
    typeof value === 'string' ? value : `${value.name} ${value.size}`,
  ]);
  return runAlone(table, [JSON.stringify(fields)], work, receiptOf);
}
