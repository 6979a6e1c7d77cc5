import type { BrokerConfiguration } from '../../config/manage.ts';
import type { Operator } from '../../console/operator.ts';
import { formFields } from '../../http/forms.ts';
import { type Content, type Html, hiddenFields, html } from '../../http/html.ts';
import { type ConsoleRole, roleIncludes } from '../../model/console.ts';
import type { Broker } from '../../runtime/broker.ts';

/** All that a console page is drawn from, beside its subject. */
export interface View {
  readonly broker: Broker;
  readonly operator: Operator;
  /** The configuration, with the operator as the actor of its changes. */
  readonly configuration: BrokerConfiguration;
  readonly csrf: string;
  readonly query: URLSearchParams;
  /** What was typed into a form that was then refused. */
  readonly typed?: URLSearchParams;
  /** Turns a path below `/console` into a URL. */
  readonly url: (path: string) => string;
}

/** What a page is about, such as a customer or a person. */
export interface Subject {
  /** The page's path below `/console`, which its forms post to. */
  readonly path: string;
  /** The role that any change to this subject needs, if that is more than the action asks. */
  readonly leastRole?: ConsoleRole;
}

export interface Drawn {
  readonly title: string;
  readonly eyebrow?: Content;
  readonly lead?: Content;
  readonly content: Content;
}

/** A page that an action answers with, in place of a redirect. */
export interface Shown extends Drawn {
  /** Set if the page shows a secret. A repeat of its form cannot show that again, and goes to this path instead. */
  readonly repeatsAt?: string;
}

/** What an action that is hard to undo asks first. */
export interface Question {
  readonly title: string;
  readonly text: Content;
  /** The label of the button that goes ahead. */
  readonly yes: string;
}

export interface Action<S extends Subject> {
  readonly name: string;
  readonly role: ConsoleRole;
  readonly ask?: (subject: S, form: URLSearchParams, view: View) => Question | Promise<Question>;
  /** Makes the change. It may give a path to go on to in place of the subject's, or a page. */
  readonly run: (view: View, subject: S, form: URLSearchParams) => Promise<string | Shown | undefined>;
  /** What the next page says. */
  readonly done?: string;
}

export interface ConsolePage<S extends Subject = Subject> {
  /** Matches the path below `/console`. Its one group, if it has one, is the `id` that `load` gets. */
  readonly pattern: RegExp;
  readonly actions?: readonly Action<S>[];
  load(view: View, id: string): Promise<S>;
  draw(view: View, subject: S): Promise<Drawn>;
}

/** The one rule by which a button is shown and its request is accepted. */
export function allows({ operator }: View, subject: Subject, action: Pick<Action<Subject>, 'role'>): boolean {
  return roleIncludes(operator.role, action.role) && roleIncludes(operator.role, subject.leastRole ?? 'viewer');
}

type Named = Pick<Action<Subject>, 'name' | 'role'>;

/** A form for an action, or nothing if the operator may not use it. */
export function form(view: View, subject: Subject, action: Named, content: Content): Html | false {
  return (
    allows(view, subject, action) &&
    html`<form method="post" action="${view.url(subject.path)}">${formFields({ csrf: view.csrf, action: action.name })}${content}</form>`
  );
}

export function button(
  view: View,
  subject: Subject,
  action: Named,
  label: Content,
  { style = 'secondary', fields = {} }: { style?: string; fields?: Record<string, string | undefined> } = {},
): Html | false {
  const content = html`${hiddenFields(Object.entries(fields))}<button class="${style}">${label}</button>`;
  return form(view, subject, action, content);
}

export const textIn = (fields: URLSearchParams | undefined, name: string): string => fields?.get(name)?.trim() ?? '';

export const customerPath = (id: string): string => `/customers/${id}`;
export const loginPath = (id: string): string => `/logins/${id}`;

/** Adds a query to a path, without the values that are missing. */
export function pathWith(path: string, query: Record<string, string | undefined>): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return given.length > 0 ? `${path}${path.includes('?') ? '&' : '?'}${new URLSearchParams(given)}` : path;
}

/** A user's ID is in the query, since an imported one may hold a slash. */
export const personPath = (org: string, id: string): string => pathWith('/person', { org, id });
