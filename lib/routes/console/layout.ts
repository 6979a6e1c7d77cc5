import { FORM_SCRIPT } from '../../http/forms.ts';
import { type Content, type Html, hiddenFields, html } from '../../http/html.ts';
import { page, type Reply } from '../../http/replies.ts';
import { SETUP_SCRIPT } from '../setup/styles.ts';
import { CONSOLE_STYLES } from './styles.ts';
import { type Drawn, textIn, type View } from './view.ts';

export interface Frame {
  /** The path below `/console`, which decides the current item of the navigation. */
  readonly path: string;
  readonly status?: number;
  /** Why a form was refused. */
  readonly problem?: string;
  /** What a form has just done. */
  readonly done?: string;
}

function navigation(view: View, path: string): Html {
  const item = (to: string, name: string): Html =>
    html`<a href="${view.url(to)}"${to === path && html` aria-current="page"`}>${name}</a>`;
  return html`<nav aria-label="Console"><span class="product">Console</span>${item('', 'Customers')}${item('/audit', 'Audit trail')}
<form role="search" action="${view.url('/search')}"><input type="search" name="q" value="${textIn(view.query, 'q')}" required aria-label="Email, domain, customer or login ID" placeholder="Email, domain, customer or login ID" autocapitalize="none" spellcheck="false"><button class="secondary">Search</button></form></nav>`;
}

function signedIn({ operator, csrf, url }: View): Html {
  return html`<div class="signed-in"><span>Signed in as ${operator.name}, with the role ${operator.role}</span>
<form method="post" action="${url('/sign-out')}">${hiddenFields([['csrf', csrf]])}<button class="secondary small">Leave the console</button></form></div>`;
}

export function consolePage(view: View, { title, eyebrow, lead, content }: Drawn, frame: Frame): Reply {
  const { path, status, problem, done } = frame;
  return page({
    title: `${problem ? 'Error: ' : ''}${title} · Console`,
    status,
    wide: true,
    form: 'own',
    styles: CONSOLE_STYLES,
    script: SETUP_SCRIPT,
    content: html`${navigation(view, path)}<article>${eyebrow && html`<p class="eyebrow">${eyebrow}</p>`}<h1>${title}</h1>${lead && html`<p class="lead">${lead}</p>`}
${problem && html`<div class="notice bad" role="alert"><p>${problem}</p></div>`}
${done && html`<div class="notice good" role="status"><p>${done}</p></div>`}
${content}</article>${signedIn(view)}`,
  });
}

/** A page for a visitor who has not been let in. With a `baseUrl`, it leads on to the console. */
export function doorPage(status: number, title: string, text: Content, baseUrl?: string): Reply {
  const content = html`<p class="eyebrow">Console</p><h1>${title}</h1>${text}
${baseUrl && html`<a class="button" href="${baseUrl}/console">Go to the console</a>`}`;
  return page({ title, status, form: 'own', script: FORM_SCRIPT, content });
}
