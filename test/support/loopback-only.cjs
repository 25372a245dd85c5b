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

    // Every lookup that would have left the machine, for tests to read.
    const refused = (dns[Symbol.for('stubwright.test.refused-lookups')] = []);
    const notFound = (hostname) => {
      refused.push(hostname);
      const details = { errno: -3008, code: 'ENOTFOUND', syscall: 'getaddrinfo', hostname };
      return Object.assign(new Error(`getaddrinfo ENOTFOUND ${hostname}`), details);
    };
    // Beneath dns.lookup, so that it also holds for a reference to that function.
    const binding = process.binding('cares_wrap');
    const { getaddrinfo } = binding;
    binding.getaddrinfo = function (request, hostname, ...rest) {
      // `loopback.test` stands for a name that a real resolver knows.
      const name = hostname === 'loopback.test' ? '127.0.0.1' : hostname;
      if (isLoopback(name)) return getaddrinfo.call(this, request, name, ...rest);
      const error = notFound(hostname);
      Promise.resolve().then(() => (request.callback ?? request.reject).call(request, error));
      return 0;
    };
    const queries = binding.ChannelWrap.prototype;
    for (const name of Object.getOwnPropertyNames(queries).filter((key) => /^(query|getHostByAddr)/.test(key))) {
      queries[name] = (request, hostname) => {
        const error = notFound(hostname);
        Promise.resolve().then(() => (request.callback ?? request.reject).call(request, error));
        return 0;
      };
    }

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
