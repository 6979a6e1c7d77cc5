/**
 * A test that names a real host by mistake must fail. So a process that loads this file can reach only loopback, and so
 * can every Node process below it. It is plain CommonJS, because the package tests preload it into an older Node.
 */

const childProcess = require('node:child_process');
const dgram = require('node:dgram');
const dns = require('node:dns');
const { syncBuiltinESMExports } = require('node:module');
const net = require('node:net');

/** The package tests name the npm registry in this variable. */
const excepted = process.env.LOOPBACK_ONLY_EXCEPT?.split(',') ?? [];
const isAllowed = (host) => !host || /^(localhost|127(\.\d+){3}|::1)$/.test(host) || excepted.includes(host);
const refusal = (host) => new Error(`Tests may connect only to loopback, and not to ${host}.`);

/** Has `check` see the arguments of each call of a method first. It may throw, or change them. */
function before(object, name, check) {
  object[name] = new Proxy(object[name], {
    apply(original, self, args) {
      check.call(self, args);
      return Reflect.apply(original, self, args);
    },
  });
}

function requireAllowed(host) {
  if (!isAllowed(host)) throw refusal(host);
}

const { connect } = net.Socket.prototype;
net.Socket.prototype.connect = function (...args) {
  // Node passes the arguments of `net.connect` on as one array.
  const [target, second] = args.flat();
  const host = typeof target === 'object' ? target.host : second;
  if (typeof host !== 'string' || isAllowed(host)) return connect.apply(this, args);
  this.connecting = true;
  process.nextTick(() => this.destroy(refusal(host)));
  return this;
};

// A datagram's host is the text that follows its port.
for (const name of ['send', 'connect'])
  before(dgram.Socket.prototype, name, (args) => requireAllowed(args.slice(1).find((arg) => typeof arg === 'string')));

for (const api of [dns, dns.promises]) {
  // Looking an address up sends nothing, and servers do that for the one that they listen on.
  before(api, 'lookup', ([name]) => net.isIP(name) || requireAllowed(name));
  before(api, 'lookupService', ([address]) => requireAllowed(address));
}

// Every other DNS query goes through a resolver's channel, whose servers must be on loopback.
const channel = Object.getPrototypeOf(new dns.Resolver()._handle);
for (const name of Object.getOwnPropertyNames(channel).filter((method) => /^(query|getHostByAddr)/.test(method))) {
  before(channel, name, function () {
    for (const [server] of this.getServers()) requireAllowed(server);
  });
}

const PRELOAD = `--require ${JSON.stringify(__filename)}`;
const withPreload = (options = '') => (options.includes(PRELOAD) ? options : `${options} ${PRELOAD}`.trim());

// A child gets the guard even if its environment is replaced. A shell passes it on to the Node that it runs.
process.env.NODE_OPTIONS = withPreload(process.env.NODE_OPTIONS);
before(childProcess.ChildProcess.prototype, 'spawn', ([options]) => {
  const given = options.envPairs.find((pair) => pair.startsWith('NODE_OPTIONS='));
  const others = options.envPairs.filter((pair) => pair !== given);
  options.envPairs = [...others, `NODE_OPTIONS=${withPreload(given?.slice('NODE_OPTIONS='.length))}`];
});
for (const name of ['spawnSync', 'execSync', 'execFileSync']) {
  before(childProcess, name, (args) => {
    const index = args.findIndex((arg) => arg?.env);
    const env = args[index]?.env;
    if (env) args[index] = { ...args[index], env: { ...env, NODE_OPTIONS: withPreload(env.NODE_OPTIONS) } };
  });
}
syncBuiltinESMExports();
