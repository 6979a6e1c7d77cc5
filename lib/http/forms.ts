import { randomUUID } from 'node:crypto';
import { type Content, hiddenFields } from './html.ts';
import { MAX_BODY_BYTES } from './request.ts';

/**
 * People double-click, reload and go back. So a form that changes something has a `formId`, by which `sendOnce` knows a
 * repeat, and its answer is a redirect. The script covers the answers that are pages, such as a secret or a refusal.
 */

/** The hidden fields of a form that changes something. */
export const formFields = (fields: Readonly<Record<string, string>> = {}): Content =>
  hiddenFields(Object.entries({ ...fields, formId: randomUUID() }));

/** Room for what a browser adds around the fields of an upload. */
const MULTIPART_BYTES = 4096;
/** A page that is still here after this long has had its request stopped, so its forms work again. */
const SENDING_MS = 30_000;

/**
 * The script of a page that has forms, and whose address also answers GET. The page works without it.
 *
 *   - Replacing the history entry makes a reload or Back fetch the page, where it would have sent the form again.
 *   - A page from the browser's memory is fetched again, because its forms may be used up.
 *   - A second click is ignored, because it would cancel the answer to the first.
 *   - A form that is too large is not sent, because the gateway would answer it before the broker could.
 */
export const FORM_SCRIPT = `history.replaceState(null, '');
addEventListener('pageshow', (event) => event.persisted && location.reload());
addEventListener('input', (event) => event.target.setCustomValidity(''));
let sentAt = 0;
addEventListener('submit', (event) => {
  if (Date.now() - sentAt < ${SENDING_MS}) return event.preventDefault();
  const fields = [...event.target.querySelectorAll('input, textarea')];
  const sizes = fields.map((field) => field.files?.[0]?.size ?? String(new URLSearchParams([['', field.value]])).length);
  if (sizes.reduce((sum, size) => sum + size, ${MULTIPART_BYTES}) <= ${MAX_BODY_BYTES}) return (sentAt = Date.now());
  event.preventDefault();
  const largest = fields[sizes.indexOf(Math.max(...sizes))];
  largest.setCustomValidity('This is too large. At most ${MAX_BODY_BYTES / 1024} KiB can be sent.');
  largest.reportValidity();
});`;
