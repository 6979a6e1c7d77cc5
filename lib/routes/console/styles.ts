import { SETUP_STYLES } from '../setup/styles.ts';

/** The console's styles. They build on those of the set-up pages, with the navigation on top in place of beside. */
export const CONSOLE_STYLES = `${SETUP_STYLES}
body{padding-top:1.5rem}main.wide{display:block}
nav{display:flex;flex-wrap:wrap;align-items:center;gap:.5rem .25rem;padding:.75rem 1.9rem;border-right:0;border-bottom:1px solid var(--line)}
nav a{padding:.4rem .6rem}nav .product{margin:0 1rem 0 .6rem;font-weight:700;letter-spacing:-.01em}
nav form[role=search]{flex:1 1 16rem;display:flex;gap:.4rem;margin:0 .6rem 0 1.25rem}
nav input::placeholder{color:var(--quiet)}nav input{text-overflow:ellipsis;min-width:0;padding:.4rem .7rem;font-size:.92rem}nav button{margin:0;padding:.3rem .8rem;font-size:.9rem}
.signed-in{display:flex;flex-wrap:wrap;align-items:center;justify-content:space-between;gap:.5rem;padding:.75rem 2.5rem;border-top:1px solid var(--line);color:var(--quiet);font-size:.85rem;overflow-wrap:anywhere}
.signed-in button{margin:0}
article{padding-top:2rem}article h1{overflow-wrap:anywhere}.lead{margin-bottom:1rem}.eyebrow a{color:inherit}
section{min-width:0;margin-top:2rem}
.heading{display:flex;flex-wrap:wrap;align-items:center;justify-content:space-between;gap:.25rem 1rem;margin-bottom:.5rem;font-size:.875rem}
article .heading h2{margin:0}.heading button{margin:0}
.rows{margin:0;padding:0;list-style:none;border:1px solid var(--line);border-radius:.6rem}
.rows>li{display:flex;align-items:center;justify-content:space-between;gap:1rem;padding:.6rem 1rem;overflow-wrap:anywhere}
.rows>li+li{border-top:1px solid var(--line)}.rows .title{font-size:.94rem;font-weight:600}
.rows .title a{color:inherit;text-decoration-color:var(--line);text-underline-offset:.2em}.rows .title a:hover{color:var(--accent);text-decoration-color:currentColor}
.detail{color:var(--quiet);font-size:.85rem}.detail a{color:inherit}.end{flex:none;color:var(--quiet);font-size:.85rem}.end button{margin:0}
.more{font-size:.875rem}section>p.quiet{font-size:.92rem}
.toolbar{display:flex;flex-wrap:wrap;align-items:center;gap:.5rem;margin-top:1rem}.toolbar button,.toolbar .button{margin:0}.toolbar button:not(.small),.toolbar .button{padding:.4rem .9rem;font-size:.92rem}.toolbar .find{margin:0}.toolbar .find input{min-width:0;padding:.25rem .5rem;font-size:.85rem}.toolbar .find button{flex:none}td .quiet{margin:.25rem 0 0}.toolbar:empty{display:none}
button.danger{border-color:var(--bad);background:none;color:var(--bad)}
.chart svg{display:block;width:100%;height:8rem}.chart .day{fill:var(--line);opacity:.3}.chart .succeeded{fill:var(--accent)}.chart .refused{fill:var(--bad)}
.axis{display:flex;justify-content:space-between;margin-top:.25rem;color:var(--quiet);font-size:.8rem}
.key::before{content:"";display:inline-block;width:.6rem;height:.6rem;margin-right:.35rem;border-radius:.15rem;background:var(--accent)}
.key.refused::before{background:var(--bad)}.key+.key{margin-left:1rem}
.checks{margin:0}.checks .dot{width:1.35rem;height:1.35rem}.dot.failed{border-color:transparent;background:var(--bad-bg);color:var(--bad)}
.checks .skipped{color:var(--quiet)}.checks .decisive{font-weight:600}
.records{grid-template-columns:repeat(auto-fit,minmax(min(20rem,100%),1fr));margin-top:2rem}article .values tr>:first-child{width:42%}
.card.row>p{margin:0}.card.row>p:first-child{flex:1 1 20rem}
article .records h2{margin:0}.records table{font-size:.85rem}section table{margin-top:0}
pre{margin:.5rem 0;padding:.75rem 1rem;border-radius:.5rem;background:var(--page);font:.85rem/1.5 ui-monospace,monospace;white-space:pre-wrap;overflow-wrap:anywhere}
.tags{display:flex;flex-wrap:wrap;gap:.35rem;margin:0;padding:0;list-style:none}.tags .badge{white-space:normal;overflow-wrap:anywhere}
section fieldset{margin:0}
.heading .button{margin:0;padding:.25rem .7rem}.narrow{max-width:34rem}
@media(max-width:48rem){body{padding-top:.6rem}article{padding-top:1.25rem}nav{padding:.6rem .5rem}nav .product{margin:0 auto 0 .5rem}
nav form[role=search]{flex-basis:100%;margin:0 .5rem}.signed-in{padding:.75rem 1rem}.rows>li{flex-wrap:wrap;gap:.15rem .5rem;padding:.6rem .75rem}.rows>li>:first-child{flex:1 1 auto}}
`;
