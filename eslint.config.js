import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import regexp from 'eslint-plugin-regexp';
import globals from 'globals';
import ts from 'typescript-eslint';

/** The folders of src/, top first. Each may import only from those on a later line; see docs/architecture.md. */
const LAYERS = [
  ['cli'],
  ['daemon'],
  ['http', 'commands'],
  ['operate'],
  ['salty'],
  ['relay'],
  ['rooms', 'lanes'],
  ['store'],
  ['contract'],
  ['config'],
  ['text'],
  ['protocol'],
];

const forbid = (files, regex, message) => ({
  files: [files],
  rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
});

const layerRules = LAYERS.flatMap((folders, level) =>
  folders.map((folder) => {
    const others = ['adapters', ...LAYERS.slice(0, level + 1).flat()].filter((name) => name !== folder);
    return forbid(`src/${folder}/**`, `^(\\.\\./)+(${others.join('|')})/`, 'Imports point one way.');
  }),
);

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
  {
    files: ['src/**', 'adapters/**'],
    plugins: { regexp },
    rules: {
      'regexp/no-super-linear-backtracking': ['error', { report: 'potential' }],
      'regexp/no-super-linear-move': ['error', { report: 'potential' }],
    },
  },
  layerRules,
  forbid(
    'adapters/**',
    '(^|/)(src|dist)/|^saltbridge/(?!adapter$)|^(\\.\\./)+(discord|irc|matrix|telegram|webhook)/',
    'A built-in adapter imports only what a plugin could: saltbridge/adapter.',
  ),
);
