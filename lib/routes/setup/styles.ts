import { FORM_SCRIPT } from '../../http/forms.ts';

/** The set-up pages' styles, on top of those that every page has. */
export const SETUP_STYLES = `
:root{--bad-bg:#fdeceb}@media(prefers-color-scheme:dark){:root{--bad-bg:#3d1d1c}}
main.wide{display:grid;grid-template-columns:16.5rem minmax(0,1fr);padding:0;box-shadow:0 1px 3px #0000000f,0 12px 32px #0000000a}
nav{padding:2rem 1.25rem;border-right:1px solid var(--line)}
nav .eyebrow{margin:0 .6rem .5rem}nav ol+.eyebrow{margin-top:1.5rem}nav p.quiet{margin:1.5rem .6rem 0;font-size:.8rem}
nav ol{margin:0;padding:0;list-style:none}
nav a{display:flex;align-items:center;gap:.65rem;padding:.5rem .6rem;border-radius:.5rem;color:var(--quiet);font-size:.92rem;text-decoration:none}
nav a:hover,nav a[aria-current]{background:var(--page);color:var(--text)}nav a[aria-current]{font-weight:600}
.dot{flex:none;display:grid;place-items:center;width:1.6rem;height:1.6rem;border:1px solid var(--line);border-radius:50%;font-size:.78rem;font-weight:600}
.dot.done{border-color:transparent;background:var(--good-bg);color:var(--good)}
[aria-current] .dot{border-color:transparent;background:var(--brand,var(--accent));color:var(--on-brand,var(--on-accent))}
.unseen{position:absolute;width:1px;height:1px;overflow:hidden;clip-path:inset(50%);white-space:nowrap}
article{min-height:32rem;padding:2.25rem 2.5rem 2.5rem}
article h1{letter-spacing:-.015em}article h2{margin-top:2rem}h3{margin:0;font-size:1rem}
.lead{margin:0 0 1.5rem;color:var(--quiet)}.hint{margin:.25rem 0;color:var(--quiet);font-size:.875rem}
.notice{margin:1rem 0;padding:.8rem 1rem;border-radius:.5rem;background:var(--page);font-size:.94rem}
.notice p{margin:.15rem 0;white-space:pre-line}.notice a{color:inherit}
.good{background:var(--good-bg);color:var(--good)}.bad{background:var(--bad-bg);color:var(--bad)}.warn{background:var(--note-bg);color:var(--note)}
.card,details{margin:.75rem 0;padding:1rem 1.15rem;border:1px solid var(--line);border-radius:.6rem}
summary{font-weight:600;cursor:pointer}summary .badge{margin-left:.5rem}
.row{display:flex;flex-wrap:wrap;align-items:center;justify-content:space-between;gap:.5rem .75rem;overflow-wrap:anywhere}
.row button{margin:0}button.small{padding:.25rem .7rem;font-size:.85rem}
.actions{display:flex;flex-wrap:wrap;align-items:center}article>.actions{margin-top:1.75rem;padding-top:.25rem;border-top:1px solid var(--line)}
.grid{display:grid;grid-template-columns:repeat(auto-fit,minmax(min(17rem,100%),1fr));gap:.75rem}.grid .card{margin:0}
.records .card:first-child{grid-row:span 2}.records tr>:first-child{width:40%}
.providers button{display:flex;align-items:center;gap:.9rem;margin:0;padding:1rem;border-color:var(--line);border-radius:.6rem;background:none;color:inherit;text-align:left}
.providers button:hover,.providers [aria-current]{border-color:var(--accent);box-shadow:0 0 0 1px var(--accent)}
.providers small{display:block;color:var(--quiet);font-weight:400}
.mark{flex:none;display:grid;place-items:center;width:2.6rem;height:2.6rem;border-radius:.6rem;background:var(--page);color:var(--accent);font-size:1.1rem}
.guide{margin:0;padding:0;list-style:none;counter-reset:step}
.guide>li{position:relative;margin-left:.8rem;padding:0 0 1.25rem 1.75rem;border-left:1px solid var(--line);counter-increment:step}
.guide>li:last-child{padding-bottom:0;border-color:transparent}.guide>li>p{margin:0}
.guide>li::before{content:counter(step);position:absolute;left:-.8rem;width:1.6rem;border-radius:50%;background:var(--page);font-size:.78rem;font-weight:600;line-height:1.6rem;text-align:center}
dl{margin:.75rem 0 0}dt{margin:.6rem 0 .2rem;font-size:.85rem;font-weight:600}
dd{display:flex;align-items:center;justify-content:space-between;gap:.75rem;min-height:2.6rem;margin:0;padding:.35rem .4rem .35rem .75rem;border:1px solid var(--line);border-radius:.5rem;background:var(--page)}
dd code{user-select:all;word-break:break-all}dd button.small{flex:none;margin:0;border-color:var(--line);background:var(--card)}[hidden]{display:none}
article table{margin-bottom:0;table-layout:fixed}article th{overflow-wrap:anywhere}article tr>:first-child{width:34%}
.guide tr>:first-child{width:50%}thead th{border-top:0;font-size:.8rem}
select{width:100%;padding:.55rem .5rem;border:1px solid var(--quiet);border-radius:.4rem;background:var(--card);color:inherit;font:inherit}
input[type=file]{border-style:dashed;color:var(--quiet)}
::file-selector-button{margin-right:.75rem;padding:.3rem .8rem;border:0;border-radius:.4rem;background:var(--page);color:var(--accent);font:inherit;font-weight:600}
summary::marker{color:var(--quiet);font-size:.8em}
.fields{gap:0 1rem}[aria-invalid]{border-color:var(--bad);box-shadow:0 0 0 1px var(--bad)}
.checks{margin:.5rem 0 0;padding:0;list-style:none;font-size:.9rem}.checks li{display:flex;gap:.6rem;align-items:center;margin:.4rem 0}
fieldset{min-width:0;margin:1rem 0 0;padding:0;border:0}legend{padding:0;font-weight:600}
label.check{display:flex;align-items:center;gap:.6rem;margin:.4rem 0;font-weight:400;overflow-wrap:anywhere}.check input{flex:none;width:1.1rem;height:1.1rem;margin:0;accent-color:var(--accent)}
.badge.plain{color:var(--text)}.find{display:flex;gap:.5rem;margin-bottom:1rem}.find button{margin:0}
.group{display:flex;flex-wrap:wrap;align-items:center;gap:0 1.25rem;margin:0;padding:.45rem 0;border-top:1px solid var(--line)}
.group legend{float:left;flex:1 1 16rem;overflow-wrap:anywhere}.group .badge{margin-left:.35rem}
@media(max-width:48rem){body{padding:1rem .6rem}main.wide{display:block}article{min-height:0;padding:1.25rem 1rem 1.5rem}
nav{position:relative;padding:.75rem .5rem;border-right:0;border-bottom:1px solid var(--line)}nav .eyebrow,nav p.quiet{display:none}
nav ol{display:flex;flex-wrap:wrap}nav a{padding:.5rem .4rem;gap:.4rem}
nav ol:only-of-type{justify-content:space-around}nav ol:only-of-type a{padding:.6rem}
nav ol:only-of-type .name{position:absolute;width:1px;height:1px;overflow:hidden;clip-path:inset(50%)}
nav ol~ol{border-top:1px solid var(--line)}nav ol~ol .dot{display:none}nav ol~ol a{font-size:.82rem}}
`;

/** Beside the script of every form, this only adds the buttons that copy, so the pages work without it. */
export const SETUP_SCRIPT = `${FORM_SCRIPT}
if(navigator.clipboard)for(const button of document.querySelectorAll('[data-copy]')){
const label=button.firstChild;button.hidden=false;
button.onclick=async()=>{await navigator.clipboard.writeText(button.previousElementSibling.textContent);
label.data='Copied';setTimeout(()=>{label.data='Copy'},2000)}}`;
