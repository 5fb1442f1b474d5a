import type { Fields, Settings } from 'saltbridge/adapter';
import type { Format } from './formats/format.js';
import * as FORMATS from './formats/index.js';

const NAMES = Object.keys(FORMATS).sort() as (keyof typeof FORMATS)[];

export const settings = {
  hooks: {
    type: 'map',
    key: 'NAME',
    doc: 'Each hook is the chat `webhook:NAME` and the route `POST /hooks/NAME`.',
    of: {
      type: 'section',
      doc: 'One hook.',
      fields: {
        format: {
          type: 'string',
          choices: NAMES,
          default: 'text',
          doc: 'What the sender posts.',
        },
        secret: { type: 'string', required: true, doc: 'Admits requests, and signs the events that go to `url`.' },
        events: {
          type: 'list',
          of: { type: 'string', required: true, doc: 'An event, or an event and its action or outcome.' },
          doc: 'For `github`, `gitlab` and `gitea`: post only these, such as `push` or `workflow_run.failure`.',
        },
        template: {
          type: 'string',
          doc: 'For the format `template`: Markdown with Liquid tags, filled in from the body.',
        },
        url: { type: 'url', doc: "Receives the room's events as signed JSON. Without it the hook only speaks." },
        perSecond: {
          type: 'integer',
          default: 100,
          min: 1,
          doc: 'Requests a second, on each daemon. A burst may be ten times as many.',
        },
      },
    },
  },
} as const satisfies Fields;

export type Hook = Settings<typeof settings>['hooks'][string];

export function formatOf({ format }: Hook): Format {
  return FORMATS[format];
}
