import type { Config } from 'jest';

const config: Config = {
  roots: ['<rootDir>/test'],
  transform: { '\\.ts$': ['ts-jest', { tsconfig: { module: 'commonjs' }, diagnostics: false }] },
  // Tests import the built package by its own name, as users do.
  globalSetup: '<rootDir>/test/support/build.cjs',
  setupFiles: ['<rootDir>/test/support/loopback-only.cjs'],
  setupFilesAfterEnv: ['<rootDir>/jest.setup.ts'],
  testTimeout: 60_000,
};

export default config;
