import { ActiveWebSocketStub } from './engine/websocket-stub';
import { callerSite, defineRule, type Registrar } from './registrar';
import type { SetHooks } from './set-hooks';
import { defineStub, defineWebSocketStub } from './stubs/stub-definition';

const OPTIONAL = { required: false };

export function createSetHooks(server: object, registrar: Registrar): SetHooks {
  const { file, state } = registrar;
  return {
    addRouter: (reply, routes) =>
      void registrar.addStub(defineStub(undefined, '*', reply, OPTIONAL, callerSite(), routes)),
    addWebSocketRouter(where, onConnection, routes) {
      const definition = defineWebSocketStub({ where }, onConnection, OPTIONAL, callerSite());
      registrar.addStub({ ...definition, routes }, ActiveWebSocketStub);
    },
    addStubOf: (Kind, pattern, check, options) =>
      registrar.addStub(defineStub(undefined, pattern, check, options, callerSite()), Kind),
    useInFile(set) {
      const remove = state.defaults.add(set, file.root, () => set(server as never));
      registrar.table();
      registrar.startUnlessListening();
      return remove;
    },
    place() {
      const table = registrar.table();
      const { scope } = table;
      const test = file.runner && { name: scope.name, path: file.runner.path };
      return { test, table, scope, file: file.root, isInTest: scope.isInTest };
    },
    addRecorder: (pattern, onForward) => registrar.addRule(pattern, onForward),
    onRecord: (listener) => void registrar.table().exchangeListeners.push(listener),
    setOwnRules(patterns) {
      registrar.table().ownRules = patterns.map(defineRule);
      if (patterns.length > 0) registrar.startUnlessListening();
    },
    noteRoutes(routes) {
      registrar.table().addedRoutes.push({ ...defineRule({}), routes });
      file.pacer.resumeAll();
    },
    addDecoder: (decoder) => void registrar.table().decoders.add(decoder),
    takesDirectRequests: () => state.takesDirectRequests,
    addCoverage: (coverage) => void registrar.table().specs.push(coverage),
  };
}
