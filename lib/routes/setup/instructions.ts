import { type Content, html } from '../../http/html.ts';
import { NAME_ID } from '../../provisioning/claims/attributes.ts';
import type { Setup } from '../../setup/session.ts';
import { wantsGroups } from '../../setup/session.ts';
import type { Instruction } from './guides.ts';
import { copyable, notice, table } from './view.ts';

export const withLabels = (text: string): Content =>
  text.split('*').map((part, index) => (index % 2 ? html`<strong>${part}</strong>` : part));

/** Draws a guide's steps, with the broker's values from `ours`. */
export function instructions<V extends string>(
  setup: Setup,
  guide: { readonly steps: readonly Instruction<V>[]; readonly groups: string },
  ours: Record<V, string>,
): Content {
  const steps = [...guide.steps, ...(wantsGroups(setup) ? [{ text: guide.groups }] : [])];
  const step = ({ text, values, table: [headings, ...rows] = [] }: Instruction<V>): Content =>
    html`<li><p>${withLabels(text)}</p>
${values && copyable(Object.entries(values).map(([label, value]) => [label, ours[value]]))}
${
  headings &&
  table(
    headings,
    rows.map((row) => row.map((cell) => html`<code>${cell}</code>`)),
  )
}</li>`;
  return html`<ol class="guide">${steps.map(step)}</ol>`;
}

/** Lists the attributes that the operator's settings read, and that the IdP must therefore send. */
export function expectedNotice({ live, admin }: Setup, called: 'attributes' | 'claims'): Content {
  const mapped = Object.entries(live.attributes).flatMap(([field, name]) => (admin?.attributes[field] ? [] : [name]));
  const names = [live.federationId.attribute, live.profileByGroup?.attribute, live.groups?.attribute, ...mapped];
  const expected = [...new Set(names)].filter((name) => name !== undefined && name !== NAME_ID);
  return expected.length > 0 && notice('plain', `Also send these ${called}`, expected.join('\n'));
}
