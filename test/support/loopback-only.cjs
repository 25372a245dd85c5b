// A leak in this product is a real request, so every process of the suite refuses to go beyond loopback.
const dns = require('node:dns');
const net = require('node:net');
const vm = require('node:vm');

// Compiled in Node's own realm, so that the patches do not keep a Jest test file in memory.
const install = vm.runInThisContext(
  `(${String(function (dns, net) {
    const installed = Symbol.for('stubwright.test.loopback-only');
    if (net[installed]) return;
    net[installed] = true;
    const isLoopback = (host) => /^(localhost|127(\.\d+){3}|::1|::|0\.0\.0\.0)$/.test(host);

    const { lookup } = dns;
    dns.lookup = function (hostname, ...rest) {
      if (isLoopback(hostname)) return lookup.call(this, hostname, ...rest);
      const details = { errno: -3008, code: 'ENOTFOUND', syscall: 'getaddrinfo', hostname };
      process.nextTick(rest.at(-1), Object.assign(new Error(`getaddrinfo ENOTFOUND ${hostname}`), details));
    };

    const { connect } = net.Socket.prototype;
    net.Socket.prototype.connect = function (...args) {
      const [first, second] = Array.isArray(args[0]) ? args[0] : args;
      const host = typeof first === 'object' ? first.host : second;
      if (typeof host !== 'string' || !net.isIP(host) || isLoopback(host)) return connect.apply(this, args);
      process.nextTick(() => this.destroy(new Error(`The test suite does not connect to ${host}`)));
      return this;
    };
  })})`,
);

install(dns, net);
