import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

/** What each folder of src/ may import from the others; see docs/architecture.md. */
const LAYERS = {
  protocol: [],
  config: ['protocol'],
  store: ['config', 'protocol'],
  relay: ['store', 'config', 'protocol'],
  salty: ['relay', 'store', 'config', 'protocol'],
  commands: ['relay', 'store', 'config', 'protocol'],
  http: ['relay', 'store', 'config', 'protocol'],
};

const forbid = (files, regex, message) => ({
  files: [files],
  rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
});

const layerRules = Object.entries(LAYERS).map(([layer, allowed]) => {
  const others = ['cli', 'adapters', ...Object.keys(LAYERS)].filter((name) => ![layer, ...allowed].includes(name));
  return forbid(`src/${layer}/**`, `^(\\.\\./)+(${others.join('|')})/`, 'Imports point one way.');
});

export default defineConfig(
  { ignores: ['dist', 'data'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { curly: ['error', 'multi-line'], eqeqeq: ['error', 'smart'] } },
  {
    files: ['**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  layerRules,
  forbid(
    'adapters/**',
    '(^|/)(src|dist)/|^saltbridge/(?!adapter$)|^(\\.\\./)+(discord|telegram|webhook)/',
    'A built-in adapter imports only what a plugin could: saltbridge/adapter.',
  ),
);
