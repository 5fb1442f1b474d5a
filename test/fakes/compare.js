// Compares the fakes' rules, and the lists of content that is relayed or left out, with the published descriptions of
// the APIs, which are too large to keep here:
//   node test/fakes/compare.js discord-openapi.json telegram-bot-api.json
import { readFileSync } from 'node:fs';
import { CONTENT_FIELDS } from './discord/content-fields.js';
import { ROUTES } from './discord/routes.js';
import { BODIES } from './discord/rules.js';
import { FIELDS as TELEGRAM_FIELDS } from './telegram/fields.js';
import { PARAMETERS, REACTIONS } from './telegram/rules.js';

const [discord, telegram] = process.argv.slice(2).map((file) => JSON.parse(readFileSync(file, 'utf8')));
const results = [];
const check = (claim, holds) => results.push({ claim, holds });

function compareTelegram() {
  for (const [method, list] of Object.entries(PARAMETERS)) {
    const { fields = [] } = telegram.methods[method];
    const known = list.split(' ').filter(Boolean);
    for (const name of known.map((word) => word.replace('*', ''))) {
      const described = fields.some((field) => field.name === name);
      check(`${method} has ${name}`, described);
    }
    for (const { name, required } of fields) if (required) check(`${method} needs ${name}`, known.includes(`${name}*`));
  }
  const { description } = telegram.types.ReactionTypeEmoji.fields.find(({ name }) => name === 'emoji');
  check(
    'the reactions are the same',
    `${description.match(/(?<=")[^\s",]+(?=")/g).sort()}` === `${REACTIONS.toSorted()}`,
  );
}

function compareDiscordRoutes() {
  const described = Object.entries(discord.paths).flatMap(([path, methods]) =>
    ['webhook-x', 'interaction-x'].map((token) => [
      path.replace(/\{\w+_token\}/, token).replace(/\{\w+\}/g, '1'),
      methods,
    ]),
  );
  for (const { action, method, pattern } of ROUTES) {
    const exists = described.some(([path, methods]) => pattern.test(path) && method.toLowerCase() in methods);
    // Files come from the CDN, which is no part of the API.
    if (action !== 'file') check(`Discord has ${method} ${pattern.source}`, exists);
  }
}

function compareDiscordBodies() {
  const { schemas } = discord.components;
  const bodies = [
    ['edit', schemas.MessageEditRequestPartial],
    ['edit', schemas.IncomingWebhookUpdateRequestPartial],
    ['botPost', schemas.MessageCreateRequest],
    ['webhookPost', schemas.IncomingWebhookRequestPartial],
    ['webhook', discord.paths['/channels/{channel_id}/webhooks'].post.requestBody.content['application/json'].schema],
    ['thread', schemas.CreateTextThreadWithoutMessageRequest],
    ['forumPost', schemas.CreateForumThreadRequest],
    ['threadChange', schemas.UpdateThreadRequestPartial],
    ['direct', schemas.CreatePrivateChannelRequest],
  ];
  for (const [kind, { properties, required = [] }] of bodies) {
    const [shape, ...needed] = BODIES[kind];
    for (const name of required) check(`${kind} needs ${name}`, needed.includes(name));
    for (const [name, accepts] of Object.entries(shape)) {
      check(`${kind} has ${name}`, name in properties);
      for (const { minLength, maxLength, maxItems } of properties[name]?.oneOf ?? [properties[name] ?? {}]) {
        if (minLength) check(`${kind} refuses an empty ${name}`, !accepts(''));
        if (maxLength) check(`${kind} refuses a long ${name}`, !accepts('https://x.test/'.padEnd(maxLength + 1, 'x')));
        if (maxItems) check(`${kind} refuses too many ${name}`, !accepts(Array(maxItems + 1).fill({ id: '1' })));
      }
    }
  }
}

/** `lists` has `{ relayed, leftOut }` for each type, and `fieldsOf` gives a type's fields as they are published. */
function compareContent(network, lists, fieldsOf) {
  for (const [type, { relayed, leftOut }] of Object.entries(lists)) {
    const described = fieldsOf(type);
    const listed = [...relayed, ...Object.keys(leftOut)];
    for (const name of described) {
      const places = listed.filter((other) => other === name).length;
      check(`${network}'s ${type}.${name} is either relayed or left out on purpose`, places === 1);
    }
    for (const name of listed) check(`${network} has ${type}.${name}`, described.includes(name));
  }
}

compareTelegram();
compareContent('Telegram', TELEGRAM_FIELDS, (type) => telegram.types[type]?.fields.map(({ name }) => name) ?? []);
compareDiscordRoutes();
compareDiscordBodies();
compareContent('Discord', CONTENT_FIELDS, (type) => Object.keys(discord.components.schemas[type]?.properties ?? {}));
const wrong = results.filter(({ holds }) => !holds);
for (const { claim } of wrong) console.log(`Not so: ${claim}`);
console.log(`${results.length - wrong.length} passed, ${wrong.length} failed`);
process.exitCode = wrong.length > 0 ? 1 : 0;
