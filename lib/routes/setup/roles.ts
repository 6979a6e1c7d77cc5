import { isDeepStrictEqual } from 'node:util';
import { groupBy } from '../../base/groups.ts';
import { counted, matchForm, sameText } from '../../base/text.ts';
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
import { attributeOptions, badge, checkbox, form, invalidIf, notice, type Step, textIn, type View } from './view.ts';

/** Beside the groups that have roles, the page lists only this many. The others are found by name. */
const GROUPS_OFFERED = 20;

type Choices = ReadonlyMap<string, readonly string[]>;

/**
 * The groups whose boxes were changed. Row N has the fields `group.N`, `sets.N` and, for what was stored when the page was
 * drawn, `had.N`. So an old page does not undo what a colleague has saved for other groups.
 */
function choicesIn(fields: FormData | undefined): Choices {
  const all = (name: string): string[] => fields?.getAll(name).map(String) ?? [];
  const rows = [...(fields?.keys() ?? [])].flatMap((name) => /^group\.(\d+)$/.exec(name)?.[1] ?? []);
  const changed = rows.filter((row) => !isDeepStrictEqual(new Set(all(`sets.${row}`)), new Set(all(`had.${row}`))));
  return new Map(changed.map((row) => [textIn(fields, `group.${row}`), all(`sets.${row}`)]));
}

function attributeField(view: View, chosen: string | undefined): Content {
  const { setup } = view;
  const fixed = groupsAttributeOf(operatorsPart(setup));
  if (fixed) return html`<p class="hint">We read a person's groups from the attribute <code>${fixed}</code>.</p>`;
  const advice = withLabels(chosenPages(setup).guideOf(setup).groups);
  const isNew = !setup.live.draft && chosen !== groupsAttributeOf(setup.live);
  return [
    !chosen &&
      notice('warn', 'We have not seen your groups in a sign-in yet', [
        advice,
        ' Then run a test, and we will find them.',
      ]),
    html`<label for="attribute">The attribute that holds a person's groups</label>
<select id="attribute" name="attribute"${invalidIf(view, 'attribute')}><option value="">None, or they come by user sync</option>${attributeOptions(attributeNames(setup), chosen)}</select>`,
    chosen &&
      html`<p class="hint">${advice}${isNew && " We learn each person's groups from it when they next sign in."}</p>`,
  ];
}

/** Each group once, in the spelling in which it comes first. Groups match in any letter case. */
const distinct = (groups: readonly string[]): string[] =>
  [...groupBy(groups, (group) => [matchForm(group)]).values()].map(([first = '']) => first);

const includes = (groups: readonly string[], group: string): boolean => groups.some((name) => sameText(name, group));

async function groupFields(view: View, attribute: string | undefined): Promise<Content> {
  const { setup, typed } = view;
  const wanted = textIn(typed, 'find');
  const stored = Object.entries(rolesOf(setup).byGroup).sort(([a], [b]) => a.localeCompare(b));
  const unsaved = [...choicesIn(typed)];
  const chosen = distinct([...stored, ...unsaved].map(([group]) => group));
  const tested = testedGroups(setup, attribute)?.sort() ?? [];
  const known = distinct([...tested, ...(await pushedGroups(setup)).sort()]);
  const taken = new Set([...chosen, ...Object.keys(operatorsPart(setup).permissionSetsByGroup ?? {})].map(matchForm));
  const isFree = (group: string): boolean => group.length <= MAX_GROUP_LENGTH && !taken.has(matchForm(group));
  const found = known.filter((group) => isFree(group) && matchForm(group).includes(matchForm(wanted)));
  // The name as it was typed is offered too, because a group need not have been seen.
  const offered = distinct([...found.slice(0, GROUPS_OFFERED), ...(wanted && isFree(wanted) ? [wanted] : [])]);
  const row = (group: string, index: number): Content => {
    const [had, ticked] = [stored, unsaved].map((list) => list.find(([name]) => sameText(name, group))?.[1]);
    const note = includes(tested, group)
      ? badge('plain', 'In your test')
      : !had && !includes(known, group) && badge('warn', 'As you typed it');
    const hidden = hiddenFields([
      [`group.${index}`, group],
      ...(had ?? []).map((set) => [`had.${index}`, set] as const),
    ]);
    const boxes = setup.permissionSets.map((set) =>
      checkbox(`sets.${index}`, set, set, (ticked ?? had ?? []).includes(set)),
    );
    return html`<fieldset class="group"><legend>${group} ${note}</legend>${hidden}${boxes}</fieldset>`;
  };
  const left = found.length - GROUPS_OFFERED;
  return html`<label for="find">Find a group, or type its name</label>
<div class="find"><input id="find" name="find" value="${wanted}" maxlength="${MAX_GROUP_LENGTH}" autocomplete="off" spellcheck="false"><button class="secondary" name="only" value="find">Find</button></div>
${(wanted ? [...offered, ...chosen] : [...chosen, ...offered]).map(row)}${left > 0 && html`<p class="hint">${counted(left, 'more group')}: type part of a name to find one.</p>`}`;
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
      setup.live.draft && html`<button class="secondary" name="next" value="live">Save and continue</button>`,
    ];
    return {
      title: 'Give roles to your groups',
      lead: `People get the roles of all their groups in ${view.product}. ${setup.live.draft ? 'This is optional, and you can change it later.' : 'A change applies when you save it.'}`,
      content: [
        typed && !view.problem
          ? notice('warn', 'Nothing is saved yet', 'Tick the roles, and then save them.')
          : await outcome(view),
        form(view, 'roles', 'save', fields),
        operators.length > 0 && [
          html`<h2>Set by support</h2>`,
          facts(operators.map(([group, sets]) => [group, sets.join(', ')])),
        ],
      ],
    };
  },
  actions: {
    async save(setup, fields) {
      // Finding a group saves nothing, and keeps what is ticked. So does Save with a name that has no row yet.
      const wanted = textIn(fields, 'find');
      const rows = [...fields].flatMap(([name, value]) => (name.startsWith('group.') ? String(value) : []));
      if (fields.has('only') || (wanted && !includes(rows, wanted))) return { typed: fields };
      await saveRoles(setup, textIn(fields, 'attribute'), choicesIn(fields));
      return fields.has('next') ? 'live' : 'roles';
    },
  },
  done: { save: 'The roles are saved.' },
};
