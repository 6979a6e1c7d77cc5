import { hasPassed, isEdited, isTestSignInCurrent } from '../../config/setup-progress.ts';
import { type Content, facts, type Html, html } from '../../http/html.ts';
import { domainsOf } from '../../model/access.ts';
import { NAME_ID } from '../../provisioning/claims/attributes.ts';
import { startTestSignIn } from '../../setup/go-live.ts';
import { attributeNames, mapFields, mappableFields } from '../../setup/mapping.ts';
import type { PreviewRecord, TestSignInResult } from '../../setup/session.ts';
import { externalIdAdvice, identifierChoice, moveActions } from './move.ts';
import { pagesOf } from './protocols.ts';
import { inAdminsWords, labelOf, remedyFor } from './remedies.ts';
import {
  actions,
  attributeOptions,
  badge,
  form,
  invalidIf,
  lastPartOf,
  link,
  notice,
  type Step,
  table,
  textIn,
  type View,
} from './view.ts';

const ACTIONS = {
  created: badge('good', 'Would be created'),
  updated: badge('warn', 'Would be updated'),
  unchanged: badge('plain', 'Exists already'),
};

const RECORDS = { User: 'Their sign-in', Contact: 'Their details', Account: 'Your company' };

const SHORT_LABELS: Readonly<Record<string, string>> = {
  FederationIdentifier: 'Identifier',
  AccountNumber: 'Number',
  ProfileId: 'Access',
};

function recordCard({ kind, action, fields }: PreviewRecord): Html {
  const rows = fields.map(({ name, value, was }): [string, Content] => [
    SHORT_LABELS[name] ?? labelOf(name),
    html`${was && html`<del class="quiet">${was}</del> `}${value}`,
  ]);
  return html`<div class="card"><div class="row"><h3>${RECORDS[kind]}</h3>${ACTIONS[action]}</div>${facts(rows)}</div>`;
}

/** The first name stands in where an IdP sends no last name, which the admin should not find out later. */
function lacksLastName({ setup }: View, { records, attributes = {} }: TestSignInResult): boolean {
  const shown = (field: string): string | undefined => records?.[0]?.fields.find(({ name }) => name === field)?.value;
  const field = mappableFields(setup).find(({ name }) => name === 'LastName');
  const sent = attributes[field?.chosen ?? field?.found ?? 'User.LastName'] ?? [];
  const hasOneName = [undefined, shown('LastName')].includes(shown('FirstName'));
  return field !== undefined && hasOneName && !sent.some((value) => value.trim());
}

function verdict(view: View, result: TestSignInResult): Content {
  const { passed, checks, error, unverifiedEmail } = result;
  if (passed)
    return [
      notice('good', 'The test passed', 'Nothing was written, and nobody was signed in.'),
      lacksLastName(view, result) &&
        notice(
          'warn',
          'No last name was found',
          'The first name stands in for it. Send one, or map its attribute below.',
        ),
    ];
  if (error) {
    const [what, fix] = remedyFor({ ...error, unverifiedEmail });
    return [notice('bad', what, fix), html`<p class="hint">Error ${error.code}: ${inAdminsWords(error.details)}</p>`];
  }
  // Checks with the same remedy are shown once, since they have one cause.
  const failed = new Map(checks.filter(({ ok }) => ok === false).map((one) => [remedyFor({ check: one.name }), one]));
  return [...failed].map(([[what, fix], { summary, expected, actual }]) => [
    notice('bad', what, fix),
    facts([
      ['Check', inAdminsWords(summary)],
      ['Expected', expected && html`<code>${expected}</code>`],
      ['Found', expected && actual && html`<code>${actual}</code>`],
    ]),
  ]);
}

function checkList({ checks }: TestSignInResult): Content {
  const passed = checks.filter(({ ok }) => ok);
  const items = passed.map(
    ({ summary }) => html`<li><span class="dot done" aria-hidden="true">✓</span>${inAdminsWords(summary)}</li>`,
  );
  return (
    passed.length > 0 &&
    html`<details><summary>${passed.length} of ${checks.length} security checks passed</summary><ul class="checks">${items}</ul></details>`
  );
}

function mapping(view: View, isNeeded: boolean): Content {
  const names = attributeNames(view.setup);
  const selects = mappableFields(view.setup).map(({ name, label, chosen, found, suggested }) => {
    const options = attributeOptions(names, chosen ?? suggested);
    return html`<div><label for="${name}">${label}</label><select id="${name}" name="map.${name}"${invalidIf(view, name)}>
<option value="">${found ? `Automatic (${lastPartOf(found)})` : 'Not mapped'}</option>${options}</select></div>`;
  });
  const content = html`<p class="hint">Pick the attribute that holds each field that is missing or wrong.</p>
<div class="grid fields">${selects}</div><button>Save mapping</button>`;
  return (
    selects.length > 0 &&
    html`<details${isNeeded && html` open`}><summary>Map attributes</summary>${form(view, 'test', 'map', content)}</details>`
  );
}

function arrived(view: View, { nameId, attributes, error }: TestSignInResult, isCurrent: boolean): Content {
  if (!attributes) return undefined;
  const all = [[NAME_ID, [nameId]] as const, ...Object.entries(attributes).sort(([a], [b]) => a.localeCompare(b))];
  const rows = all.map(([name, values]) => [html`<code>${name}</code>`, values.join(', ')]);
  return [
    html`<h2>What your provider sent</h2>`,
    table(['Attribute', 'Value'], rows),
    mapping(view, view.problem?.field !== undefined || (isCurrent && error !== undefined)),
    identifierChoice(view, isCurrent && error !== undefined && !view.setup.live.draft),
  ];
}

function notReady(view: View): Content {
  const { toTest } = view.setup;
  if (toTest.draft)
    return [notice('warn', "Add your provider's details first"), link(view, 'metadata', 'Add its details')];
  return (
    domainsOf(toTest).length === 0 && [
      notice('warn', `${typeof toTest.provisioning === 'string' ? 'Add' : 'Verify'} an email domain first`),
      link(view, 'domains', 'Go to your domains'),
    ]
  );
}

export const testStep: Step = {
  path: 'test',
  name: 'Test a sign-in',
  isDone: (setup) => hasPassed(setup) || (!setup.live.draft && !isEdited(setup)),
  async draw(view) {
    const { setup } = view;
    const isCurrent = isTestSignInCurrent(setup);
    // Once nothing waits to go live, a test of earlier settings says nothing.
    const test = isCurrent || isEdited(setup) ? setup.testSignIn : undefined;
    const result = test?.result;
    const title = 'Test a sign-in';
    const lead =
      'Sign in at your provider as yourself. We run every check of a real sign-in, and show what it would write.';
    const next =
      hasPassed(setup) &&
      isEdited(setup) &&
      link(view, setup.live.draft && setup.permissionSets.length > 0 ? 'roles' : 'live', 'Continue');
    const button = html`<button${next && html` class="secondary"`}>${test ? 'Test again' : 'Start the test'}</button>`;
    const buttons = html`<div class="actions">${next}${form(view, 'test', 'start', button)}</div>`;
    const unanswered = notice(
      'warn',
      'No answer has come from your provider',
      `If it showed an error, check that you are assigned to the app, and that its ${pagesOf(setup.toTest).addressesToCheck} ours.`,
    );
    const content = result
      ? [
          isCurrent
            ? verdict(view, result)
            : notice('warn', 'The settings have changed since this test', 'Test them again.'),
          await externalIdAdvice(view),
          test?.unproven &&
            notice('plain', 'This test ran before your domain was verified', 'So it took you for a new person.'),
          isCurrent &&
            result.records && [
              html`<h2>What a real sign-in would write</h2>`,
              html`<div class="grid records">${result.records.map(recordCard)}</div>`,
            ],
          arrived(view, result, isCurrent),
          isCurrent && checkList(result),
          actions(buttons),
        ]
      : [
          test ? unanswered : notice('plain', 'It is only a test', 'It creates no user, and opens no session.'),
          html`<div>${buttons}</div>`,
        ];
    return { title, lead, content: notReady(view) || content };
  },
  actions: {
    start: startTestSignIn,
    ...moveActions,
    async map(setup, fields) {
      const names = [...fields.keys()].filter((name) => name.startsWith('map.'));
      await mapFields(setup, new Map(names.map((name) => [name.slice('map.'.length), textIn(fields, name)])));
      return 'test';
    },
  },
};
