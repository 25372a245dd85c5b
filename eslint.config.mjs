import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

/** Each folder of src/ may import only from those before it. */
const LAYERS = [
  ...['platform', 'compat', 'checks', 'http', 'matching', 'replies', 'stubs', 'diagnostics'],
  ...['engine', 'reports', 'wire', 'intercept', 'runners'],
];

const forbid = (files, regex, message) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
});

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: { ...globals.node, ...globals.jest } } },
  {
    files: ['src/**', 'handlers/**', 'jest.setup.ts'],
    extends: [ts.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // What the user's code throws is passed on as it is.
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
    },
  },
  LAYERS.slice(0, -1).map((layer, index) =>
    forbid(
      [`src/${layer}/**`],
      `^(\\.\\./)+(${LAYERS.slice(index + 1).join('|')}|sets|cli|page|api|stub-server|stub-methods|set-hooks|registrar)\\b`,
      'Imports point up the list of layers.',
    ),
  ),
  forbid(
    ['src/sets/**'],
    '^\\.\\./\\.\\./(?!(api|set-hooks)$|(platform|compat|checks|http)/)',
    'Handler sets reach the server through the public API and their hooks.',
  ),
  forbid(['handlers/**'], '^\\.\\./src/(?!entries/index$)', 'Handler sets use the public API.'),
  { files: ['test/**', 'bench/**'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
);
