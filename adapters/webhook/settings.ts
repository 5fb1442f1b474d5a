import type { Fields, Settings } from 'saltbridge/adapter';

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
          choices: ['text', 'slack', 'alertmanager', 'grafana', 'github'],
          default: 'text',
          doc: 'What the sender posts.',
        },
        secret: { type: 'string', required: true, doc: 'Admits requests, and signs the events that go to `url`.' },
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
