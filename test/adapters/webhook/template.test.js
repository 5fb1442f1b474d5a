import { expect, test } from 'vitest';
import webhook from '../../../adapters/webhook/index.ts';
import { openHook, settingsOf, styles } from './hook.js';

const render = (template, body) => openHook({ format: 'template', template })(body);

test('the template is Markdown, with loops, conditions and filters', async () => {
  const template = '**{{ job.name | upcase }}** is {{ job.state }}{% for step in steps %}\n- `{{ step }}`{% endfor %}';
  const { text } = (await render(template, { job: { name: 'db', state: 'done' }, steps: ['a', 'b'] })).event;
  expect([text.text, styles(text)]).toEqual(['DB is done\n\n• a\n• b', ['bold DB', 'code a', 'code b']]);
});

const VALUES = [
  '**a** _b_ `c` \\',
  '[x](https://evil.example)',
  '<b>&amp;</b>',
  '```\n# h\n> q',
  '\uE0000\uE001',
  '{{ v }}',
];

test.each([
  ['{{ v }}', []],
  ['**{{ v }}**', ['bold']],
  ['`{{ v }}`', ['code']],
  ['```\n{{ v }}\n```', ['pre']],
  ['[{{ v }}](https://ci.example)', ['link']],
  ['{{ v | raw }}', []],
  ['{% echo v %}', []],
  ['{% capture c %}{{ v }}{% endcapture %}{{ c }}', []],
])('a value stays text in %j', async (template, expected) => {
  for (const v of VALUES) {
    const { text, spans } = (await render(template, { v })).event.text;
    expect([text, spans.map(({ style }) => style)]).toEqual([v, expected]);
  }
});

test.each([
  ['[log]({{ v }})', 'https://ci.example/a?b=1&c=(2) d', 'https://ci.example/a?b=1&c=(2)%20d'],
  ['[log](https://ci.example/{{ v }})', 'a/b) [x](y)?z#é', 'https://ci.example/a/b%29%20%5Bx%5D%28y%29%3Fz%23%C3%A9'],
  ['[log](https://ci.example/?q={{ v | url_encode }})', 'a&b', 'https://ci.example/?q=a%26b'],
  ['[log](https://{{ v }}/a)', 'ci.example', 'https://ci.example/a'],
  ['[log]({{ v }})', 'javascript:alert(1)', undefined],
  ['[log]({{ missing }})', '', undefined],
])('in %s, the value %j is only ever part of the target', async (template, v, url) => {
  const { text } = (await render(template, { v })).event;
  expect([text.text, styles(text)]).toEqual(['log', url ? [`${url} log`] : []]);
});

test.each([
  ['`[a]({{ v }})`', { v: 'b' }, '[a](b)'],
  ['a **{{ missing }}** b', {}, 'a  b'],
  ['{{ body | map: "n" }} of {{ body.size }}', [{ n: 1 }, { n: 2 }], '1, 2 of 2'],
  ['{{ v }}', { v: { a: 1 } }, '{"a":1}'],
  ['{% capture c %}{{ v }}{% endcapture %}{% if c == "a" %}{{ c | size }}{% endif %}', { v: 'a' }, '1'],
  ['a{{ v.constructor.name }}', { v: {} }, 'a'],
])('%s with %j reads %j', async (template, body, shown) => {
  expect((await render(template, body)).shown).toBe(shown);
});

test.each(['{% if failed %}Failed{% endif %}\n', '**{{ missing }}**'])(
  '%j posts nothing, and succeeds',
  async (template) => {
    expect(await render(template, {})).toMatchObject({ status: 202, event: undefined });
  },
);

test.each([
  ['time', '{% for a in v %}{% for b in v %}{% for c in v %}{% endfor %}{% endfor %}{% endfor %}', 400],
  ['memory', '{% for a in (1..1000000000) %}{% endfor %}', 400],
  ['text', '{% for a in v %}{{ v | json }}{% endfor %}', 413],
])('a template that takes too much %s is stopped', async (_, template, status) => {
  expect(await render(template, { v: Array(2000).fill(1) })).toMatchObject({ status, event: undefined });
});

test.each([
  ['{% if a %}', /not closed, line:1/],
  ['a\n{{ a | upcas }}', /upcas.*line:2/],
  ['{% include "package.json" %}', /"include" not found/],
  ['{% liquid render "package.json" %}', /"render" not found/],
  [undefined, /is required/],
])('%j is a mistake, under the name of its hook', async (template, mistake) => {
  const found = await webhook.checkSettings(settingsOf({ format: 'template', template }));
  expect(found).toMatch(/^hooks\.hook\.template: /);
  expect(found).toMatch(mistake);
});

test('a template on a hook of another format is a mistake', async () => {
  expect(await webhook.checkSettings(settingsOf({ format: 'text', template: 'hi' }))).toContain('format: template');
});
