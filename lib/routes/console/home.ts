import { counted } from '../../base/text.ts';
import { protocolOf } from '../../config/protocols.ts';
import { searchConnections } from '../../config/read-entries.ts';
import { type Attention, needingAttention } from '../../console/attention.ts';
import { type Content, html } from '../../http/html.ts';
import { isId } from '../../model/settings.ts';
import type { AttentionReason } from '../../store/attention.ts';
import { badge } from '../setup/view.ts';
import { addCustomer } from './customer-forms.ts';
import { customerLink, customerRow, link, more, PROGRESS, quiet, type Row, rows, section, when } from './parts.ts';
import { allows, type ConsolePage, pathWith, type Subject, textIn, type View } from './view.ts';

const PER_REASON = 5;
const MOST_FOR_A_REASON = 100;
const PAGE_SIZE = 25;

const REASONS = {
  logins: { label: 'Failing logins', tone: 'bad' },
  expiry: { label: 'Expiring', tone: 'warn' },
  scim: { label: 'SCIM refusals', tone: 'warn' },
  draft: { label: 'Unfinished set-up', tone: 'plain' },
} as const satisfies Record<AttentionReason, object>;

const IN_ORDER = Object.keys(REASONS) as AttentionReason[];

function explanation(view: View, { reason, time, logins, step, connection }: Attention): Content {
  const at = when(view, time);
  if (logins)
    return html`${logins.refused} of ${counted(logins.all, 'login')} refused since yesterday, the latest ${at}`;
  if (reason === 'scim') return html`A SCIM request was refused ${at}`;
  if (step) return html`Added ${at}. ${PROGRESS[step]}`;
  const what = protocolOf(connection.idp).credential;
  return html`The ${what} ${Date.parse(time) < view.broker.now().getTime() ? 'expired' : 'expires'} ${at}`;
}

function attentionRow(view: View, attention: Attention): Row {
  const { label, tone } = REASONS[attention.reason];
  const title = customerLink(view, attention.connection);
  return { title, detail: explanation(view, attention), end: badge(tone, label) };
}

async function attentionSection(view: View): Promise<Content> {
  const { table, now } = view.broker;
  const lists = await Promise.all(IN_ORDER.map((reason) => needingAttention(table, reason, PER_REASON, now())));
  const found = lists.flatMap(({ items }) => items.map((one) => attentionRow(view, one)));
  const longer = IN_ORDER.filter((_, index) => lists[index]?.hasMore).map((reason, index) => [
    index > 0 && ' · ',
    link(view, `/attention/${reason}`, REASONS[reason].label),
  ]);
  return section('Need attention', [
    rows(found, 'Nobody needs attention.'),
    longer.length > 0 && html`<p class="more">There are more: ${longer}</p>`,
  ]);
}

export const homePage: ConsolePage = {
  pattern: /^$/,
  load: async () => ({ path: '' }),
  async draw(view, subject) {
    const after = [textIn(view.query, 'after')].find(isId);
    const [attention, { items, next }] = await Promise.all([
      !after && attentionSection(view),
      searchConnections(view.broker.table, {}, { cursor: after, limit: PAGE_SIZE }),
    ]);
    const all = items.map((connection) => customerRow(view, connection));
    const add =
      allows(view, subject, addCustomer) &&
      html`<a class="button small" href="${view.url('/add-customer')}">Add a customer</a>`;
    const list = [rows(all, 'There are none yet.'), next && more(view, pathWith('', { after: next }), 'Next page')];
    return { title: 'Customers', content: [attention, section('All customers', list, add)] };
  },
};

export const attentionPage: ConsolePage<Subject & { readonly reason: AttentionReason }> = {
  pattern: new RegExp(`^/attention/(${IN_ORDER.join('|')})$`),
  load: async (_, reason) => ({ path: `/attention/${reason}`, reason: reason as AttentionReason }),
  async draw(view, { reason }) {
    const { items, hasMore } = await needingAttention(view.broker.table, reason, MOST_FOR_A_REASON, view.broker.now());
    const found = items.map((one) => attentionRow(view, one));
    const content = [rows(found, 'Nobody.'), hasMore && quiet(`These are the first ${MOST_FOR_A_REASON}.`)];
    return { eyebrow: 'Need attention', title: REASONS[reason].label, content };
  },
};
