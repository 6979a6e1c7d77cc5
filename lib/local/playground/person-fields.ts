import { type Content, html } from '../../http/html.ts';
import { parameter } from '../../http/request.ts';
import { cannotStart } from '../../login/refusals.ts';
import { groupAttributes } from '../test-idp.ts';

/** The fields in which the test IdPs ask who is signing in. */

/** Reads a text area that has one Name=value a line. A name may repeat. */
export function attributesIn(text = ''): ReturnType<typeof groupAttributes> {
  const pairOf = (line: string): [string, string] => {
    const equals = line.indexOf('=');
    if (equals < 1) throw cannotStart('Each line of the attributes must be Name=value.');
    return [line.slice(0, equals).trim(), line.slice(equals + 1)];
  };
  return groupAttributes(
    text
      .split(/\r?\n/)
      .filter((line) => line.trim())
      .map(pairOf),
  );
}

/** The form of a tenant of the test IdP. `names` are what its protocol calls the email and the two names. */
export function personFields(tenant: string, names: readonly [string, string, string]): Content {
  const [first, last] = tenant === 'northwind' ? ['Jane', 'Doe'] : ['Peter', 'Gibbons'];
  const fields = [
    [names[0], 'Email', `${first.toLowerCase()}@${tenant}.example`],
    [names[1], 'First name', first],
    [names[2], 'Last name', last],
    ['groups', 'Groups, with commas between', ''],
  ];
  return html`${fields.map(([name, label, value]) => html`<label for="${name}">${label}</label><input id="${name}" name="${name}" value="${value}">`)}
<label for="attributes">Further attributes, one Name=value a line</label><textarea id="attributes" name="attributes" rows="2" spellcheck="false"></textarea>
<button>Sign in</button>`;
}

/** What the last two of `personFields` add to a person. */
export function extrasIn(form: URLSearchParams | undefined): ReturnType<typeof groupAttributes> {
  const groups = (parameter(form, 'groups') ?? '').split(',').flatMap((name) => name.trim() || []);
  return { ...(groups.length > 0 && { groups }), ...attributesIn(parameter(form, 'attributes')) };
}
