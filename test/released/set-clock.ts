/** Preloaded into a command, this starts its clock at the `time` in this module's URL. */

const realNow = Date.now;
const offset = Date.parse(new URL(import.meta.url).searchParams.get('time')) - realNow();

Date.now = () => realNow() + offset;
globalThis.Date = new Proxy(Date, {
  construct: (target, args, newTarget) => Reflect.construct(target, args.length > 0 ? args : [Date.now()], newTarget),
});
