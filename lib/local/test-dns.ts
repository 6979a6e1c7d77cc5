import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { FORM_SCRIPT } from '../http/forms.ts';
import { facts, html } from '../http/html.ts';
import { page, type Reply, redirect } from '../http/replies.ts';
import { parameter } from '../http/request.ts';
import type { Route } from '../routes/common/handler.ts';

/** A resolver on loopback that knows only the TXT records typed into its page. */

export interface TestDns {
  /** The resolver's address, as `HOST:PORT`. */
  readonly server: string;
  readonly routes: readonly Route[];
  stop(): Promise<void>;
}

const HEADER_BYTES = 12;
const MAX_TEXT_BYTES = 255;

/** Builds a DNS answer (RFC 1035, 4.1). It repeats the question, and gives one TXT record or "no such name". */
function answer(query: Buffer, records: ReadonlyMap<string, string>): Buffer {
  const labels: string[] = [];
  let at = HEADER_BYTES;
  for (let length = query[at]; length; length = query[at]) {
    labels.push(query.toString('latin1', at + 1, at + 1 + length));
    at += length + 1;
  }
  const value = records.get(labels.join('.').toLowerCase());
  const text = Buffer.from(value ?? '').subarray(0, MAX_TEXT_BYTES);
  const header = [0x81, value ? 0x80 : 0x83, 0, 1, 0, value ? 1 : 0, 0, 0, 0, 0];
  const size = text.length + 1;
  const record = value
    ? [0xc0, HEADER_BYTES, 0, 16, 0, 1, 0, 0, 0, 0, size >> 8, size & 255, text.length, ...text]
    : [];
  return Buffer.from([...query.subarray(0, 2), ...header, ...query.subarray(HEADER_BYTES, at + 5), ...record]);
}

function zonePage(records: ReadonlyMap<string, string>): Reply {
  const content = html`<p class="eyebrow">Test DNS</p><h1>Publish a TXT record</h1>
<p class="quiet">The set-up pages ask this resolver, which forgets its records when it stops.</p>
<form method="post"><label for="name">Name</label><input id="name" name="name" required>
<label for="value">Value</label><input id="value" name="value" required><button>Publish</button></form>
${records.size > 0 && [html`<h2>Published</h2>`, facts([...records].map(([name, value]) => [name, html`<code>${value}</code>`]))]}`;
  return page({ title: 'Test DNS', content, form: 'own', script: FORM_SCRIPT });
}

export async function startTestDns(): Promise<TestDns> {
  const records = new Map<string, string>();
  const socket = createSocket('udp4', (query, { port, address }) =>
    socket.send(answer(query, records), port, address, () => {}),
  );
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const publish: Route['handle'] = async ({ form }, { baseUrl }) => {
    const name = parameter(form, 'name');
    const value = parameter(form, 'value');
    if (name && value) records.set(name.trim().replace(/\.$/, '').toLowerCase(), value.trim());
    return redirect(`${baseUrl}/test-dns`);
  };
  return {
    server: `127.0.0.1:${socket.address().port}`,
    routes: [
      { method: 'GET', path: '/test-dns', handle: async () => zonePage(records) },
      { method: 'POST', path: '/test-dns', handle: publish },
    ],
    stop: () => new Promise((resolve) => socket.close(resolve)),
  };
}
