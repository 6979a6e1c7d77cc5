import { counted, matchForm } from '../../base/text.ts';
import { type Content, facts, hiddenFields, html } from '../../http/html.ts';
import { groupsAttributeOf } from '../../model/admin-part.ts';
import { attributeNames } from '../../setup/mapping.ts';
import {
  groupsAttribute,
  MAX_GROUP_LENGTH,
  operatorsPart,
  pushedGroups,
  rolesOf,
  saveRoles,
  testedGroups,
  testedRoles,
} from '../../setup/roles.ts';
import { withLabels } from './instructions.ts';
import { chosenPages } from './protocols.ts';
import {
  actions,
  attributeOptions,
  badge,
  checkbox,
  form,
  invalidIf,
  link,
  notice,
  type Step,
  textIn,
  type View,
} from './view.ts';

/** Beside the groups that have roles, the page lists only this many. The others are found by name. */
const GROUPS_OFFERED = 20;

type Choices = ReadonlyMap<string, readonly string[]>;

/** The form has the fields `group.N` and `sets.N` for the group in its Nth row. */
function choicesIn(fields: FormData | undefined): Choices {
  const rows = [...(fields?.keys() ?? [])].flatMap((name) => /^group\.(\d+)$/.exec(name)?.[1] ?? []);
  return new Map(rows.map((row) => [textIn(fields, `group.${row}`), fields?.getAll(`sets.${row}`).map(String) ?? []]));
}

function attributeField(view: View, chosen: string | undefined): Content {
  const { setup } = view;
  const fixed = groupsAttributeOf(operatorsPart(setup));
  if (fixed) return html`<p class="hint">We read a person's groups from the attribute <code>${fixed}</code>.</p>`;
  const advice = html`${withLabels(chosenPages(setup).guideOf(setup).groups)} Then <a href="${view.url('test')}">run a test</a>, and we will find them.`;
  return [
    !chosen && notice('warn', 'We have not seen your groups in a sign-in yet', advice),
    html`<label for="attribute">The attribute that holds a person's groups</label>
<select id="attribute" name="attribute"${invalidIf(view, 'attribute')}><option value="">None, or they come by user sync</option>${attributeOptions(attributeNames(setup), chosen)}</select>`,
  ];
}

/** The groups to list: first those that are asked for, and then those that have roles, stored or only ticked. */
function listed(
  known: readonly string[],
  withRoles: readonly string[],
  wanted: string,
): { groups: string[]; left: number } {
  const byForm = new Map([wanted, ...known, ...withRoles].map((group) => [matchForm(group), group]));
  const given = new Set(withRoles.map(matchForm));
  const matching = [...new Set(known.map(matchForm))].filter(
    (name) => name.includes(matchForm(wanted)) && !given.has(name),
  );
  // The name as it was typed is always offered, because a group need not have been seen.
  const offered = [...matching.slice(0, GROUPS_OFFERED), ...(wanted ? [matchForm(wanted)] : [])];
  const forms = new Set(wanted ? [...offered, ...given] : [...given, ...offered]);
  return {
    groups: [...forms].map((name) => byForm.get(name) ?? name),
    left: Math.max(0, matching.length - GROUPS_OFFERED),
  };
}

async function groupFields(view: View, attribute: string | undefined): Promise<Content> {
  const { setup, typed } = view;
  const wanted = textIn(typed, 'find');
  const tested = testedGroups(setup, attribute) ?? [];
  const operators = new Set(Object.keys(operatorsPart(setup).permissionSetsByGroup ?? {}).map(matchForm));
  const known = [...tested.sort(), ...(await pushedGroups(setup)).sort()].filter(
    (group) => group.length <= MAX_GROUP_LENGTH && !operators.has(matchForm(group)),
  );
  const stored = Object.entries(rolesOf(setup).byGroup).sort(([a], [b]) => a.localeCompare(b));
  const ticked = [...choicesIn(typed)];
  const sets = new Map([...stored, ...ticked].map(([group, names]) => [matchForm(group), names]));
  const withRoles = [...stored, ...ticked].flatMap(([group, names]) => (names.length > 0 ? group : []));
  const { groups, left } = listed(known, withRoles, wanted);
  const row = (group: string, index: number): Content => {
    const has = (list: readonly string[]): boolean => list.some((name) => matchForm(name) === matchForm(group));
    const note = has(tested)
      ? badge('plain', 'In your test')
      : !has([...known, ...withRoles]) && badge('warn', 'As you typed it');
    const boxes = setup.permissionSets.map((set) =>
      checkbox(`sets.${index}`, set, set, sets.get(matchForm(group))?.includes(set) === true),
    );
    return html`<fieldset class="group"><legend>${group} ${note}</legend>${hiddenFields([[`group.${index}`, group]])}${boxes}</fieldset>`;
  };
  return html`<label for="find">Find a group, or type its name</label>
<div class="find"><input id="find" name="find" value="${wanted}" maxlength="${MAX_GROUP_LENGTH}" autocomplete="off" spellcheck="false"><button class="secondary" name="only" value="find">Find</button></div>
${groups.map(row)}${left > 0 && html`<p class="hint">There are ${counted(left, 'more group')}. Type part of a name to find one.</p>`}`;
}

async function outcome({ setup, url }: View): Promise<Content> {
  const roles = await testedRoles(setup);
  if (!roles)
    return html`<p class="hint"><a href="${url('test')}">Test a sign-in</a> to be offered your own groups, and to see which roles you would get.</p>`;
  const who = 'The person in your test';
  if (roles.length > 0) return notice('good', `${who} would get: ${roles.join(', ')}`);
  return notice('plain', `${who} would get no role from their groups`);
}

export const rolesStep: Step = {
  path: 'roles',
  name: 'Give roles',
  isDone: (setup) => !setup.live.draft || Object.keys(rolesOf(setup).byGroup).length > 0,
  async draw(view) {
    const { setup, typed } = view;
    const attribute = typed?.has('attribute') ? textIn(typed, 'attribute') : groupsAttribute(setup);
    const operators = Object.entries(operatorsPart(setup).permissionSetsByGroup ?? {});
    const fields = [
      attributeField(view, attribute),
      await groupFields(view, attribute),
      html`<button>Save the roles</button>`,
    ];
    return {
      title: 'Give roles to your groups',
      lead: `People get the roles of all their groups in ${view.product}. ${setup.live.draft ? 'This is optional, and you can change it later.' : 'A change applies when you save it.'}`,
      content: [
        await outcome(view),
        form(view, 'roles', 'save', fields),
        operators.length > 0 && [
          html`<h2>Set by support</h2>`,
          facts(operators.map(([group, sets]) => [group, sets.join(', ')])),
        ],
        setup.live.draft && actions(link(view, 'live', 'Continue', true), link(view, 'test', 'Back', true)),
      ],
    };
  },
  actions: {
    async save(setup, fields) {
      // Finding a group saves nothing, and keeps what is ticked. So does Save with a name that has no row yet.
      const wanted = matchForm(textIn(fields, 'find'));
      const choices = choicesIn(fields);
      const isNew = wanted && ![...choices.keys()].some((group) => matchForm(group) === wanted);
      if (fields.has('only') || isNew) return { typed: fields };
      await saveRoles(setup, textIn(fields, 'attribute'), choices);
      return 'roles';
    },
  },
  done: { save: 'The roles are saved.' },
};
