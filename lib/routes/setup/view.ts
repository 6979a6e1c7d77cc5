import { formFields } from '../../http/forms.ts';
import { type Content, type Html, html } from '../../http/html.ts';
import type { Branding } from '../../model/settings.ts';
import type { Setup, SetupProblem } from '../../setup/session.ts';

/** All that a set-up page is drawn from. */
export interface View {
  readonly setup: Setup;
  /** The application's name. */
  readonly product: string;
  readonly branding: Branding | undefined;
  /** Where the pages lead back to: the link's return URL, or else the application's front page. */
  readonly productUrl: string | undefined;
  /** The name of the admin's company. */
  readonly customer: string;
  readonly csrf: string;
  readonly url: (step: string) => string;
  /** After a form was refused: why, and what was typed. */
  readonly problem?: SetupProblem;
  readonly typed?: FormData;
  /** What a form has just done. */
  readonly done?: string;
  /** A SCIM token that has just been made, and is shown only this once. */
  readonly secret?: string;
  /** The ID of the SCIM token that the admin is asked to confirm revoking. */
  readonly revoking?: string;
}

/** Handles a form. It gives the step or URL to go on to, or something to show once on this step. */
export type Action = (setup: Setup, form: FormData) => Promise<string | Pick<View, 'secret' | 'revoking' | 'typed'>>;

export interface Step {
  readonly path: string;
  readonly name: string;
  readonly isDone?: (setup: Setup) => boolean;
  readonly draw: (view: View) => Drawn | Promise<Drawn>;
  readonly actions?: Readonly<Record<string, Action>>;
  /** What the next page says after an action whose effect would not be plain to see. */
  readonly done?: Readonly<Record<string, string>>;
}

export interface Drawn {
  readonly title: string;
  readonly lead: Content;
  readonly content: Content;
}

export function textIn(form: FormData | undefined, name: string): string {
  const value = form?.get(name);
  return typeof value === 'string' ? value.trim() : '';
}

/** The file that was chosen as `NAMEFile`, or else the text that was pasted as `NAME`. */
export async function bytesIn(form: FormData, name: string): Promise<Uint8Array> {
  const file = form.get(`${name}File`);
  if (file instanceof Blob && file.size > 0) return new Uint8Array(await file.arrayBuffer());
  // Pasted text has been decoded already, whatever its declaration says.
  return Buffer.from(textIn(form, name).replace(/^<\?xml\s[^>]*\?>/, ''));
}

export function form(view: View, step: string, action: string, content: Content, upload = false): Html {
  return html`<form method="post" action="${view.url(step)}"${upload && html` enctype="multipart/form-data"`}>
${formFields({ csrf: view.csrf, action })}${content}</form>`;
}

/** Fills a form with what is stored. What was typed into a form that was refused comes first. */
export function filledWith(view: View, stored: Readonly<Record<string, string | undefined>>): View {
  const typed = new FormData();
  for (const [name, value] of [...Object.entries(stored), ...(view.typed ?? [])]) typed.set(name, value ?? '');
  return { ...view, typed };
}

export const invalidIf = ({ problem }: View, name: string): Content =>
  problem?.field === name && html` aria-invalid="true" aria-describedby="problem"`;

export function input(view: View, name: string, label: string, example = '', isRequired = true): Html {
  return html`<label for="${name}">${label}</label>
<input id="${name}" name="${name}" value="${textIn(view.typed, name)}" placeholder="${example}"${isRequired && html` required`} autocomplete="off" autocapitalize="none" spellcheck="false"${invalidIf(view, name)}>`;
}

/** A text area that shows again what was pasted, unless that may be a private key. */
export function textArea(view: View, name: string, label: string): Html {
  const typed = textIn(view.typed, name);
  return html`<label for="${name}">${label}</label>
<textarea id="${name}" name="${name}" rows="6" spellcheck="false"${invalidIf(view, name)}>${!typed.includes('PRIVATE KEY') && typed}</textarea>`;
}

export const fileInput = (view: View, name: string, label: string): Html =>
  html`<label for="${name}File">${label}</label><input type="file" id="${name}File" name="${name}File"${invalidIf(view, `${name}File`)}>`;

export const checkbox = (name: string, value: string, label: Content, isChecked: boolean): Html =>
  html`<label class="check"><input type="checkbox" name="${name}" value="${value}"${isChecked && html` checked`}>${label}</label>`;

export const lastPartOf = (attribute: string): string => attribute.split('/').at(-1) || attribute;

/** An option starts with the name's last part, where Microsoft's names differ and a closed list would cut them off. */
export function attributeOptions(names: readonly string[], selected: string | undefined): Content {
  return [...new Set([...names, ...(selected ? [selected] : [])])].map((name) => {
    const label = lastPartOf(name) === name ? name : `${lastPartOf(name)} (${name})`;
    return html`<option value="${name}"${name === selected && html` selected`}>${label}</option>`;
  });
}

export const unseen = (text: string): Html => html`<span class="unseen">${text}</span>`;

export function copyable(values: readonly (readonly [label: string, value: string])[]): Html {
  return html`<dl>${values.map(
    ([label, value]) =>
      html`<dt>${label}</dt><dd><code>${value}</code><button type="button" class="secondary small" aria-live="polite" data-copy hidden>Copy${unseen(` ${label}`)}</button></dd>`,
  )}</dl>`;
}

export type Tone = 'good' | 'bad' | 'warn' | 'plain';

export const notice = (tone: Tone, heading: Content, text?: Content): Html =>
  html`<div class="notice ${tone}"><p><strong>${heading}</strong></p>${text && html`<p>${text}</p>`}</div>`;

export const badge = (tone: Tone, text: string): Html => html`<span class="badge ${tone}">${text}</span>`;

export const actions = (...content: Content[]): Html => html`<div class="actions">${content}</div>`;

export const link = (view: View, step: string, text: string, secondary = false): Html =>
  html`<a class="button${secondary && ' secondary'}" href="${view.url(step)}">${text}</a>`;

export const day = (instant: string): string =>
  new Date(instant).toLocaleDateString('en-GB', { dateStyle: 'medium', timeZone: 'UTC' });

export const moment = (instant: string): string => `${day(instant)}, ${instant.slice(11, 16)} UTC`;

export function table(headings: readonly string[], rows: readonly (readonly Content[])[]): Html {
  return html`<table><thead><tr>${headings.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead>
<tbody>${rows.map((row) => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`)}</tbody></table>`;
}
