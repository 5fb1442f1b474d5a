// An adapter plugin whose network is the test itself: see probe.js.
import { buffer } from 'node:stream/consumers';
import { Readable } from 'node:stream';

export default {
  settings: {
    url: { type: 'url', required: true, doc: 'The probe' },
    textLimit: { type: 'integer', default: 4000, doc: 'The longest post' },
    basic: { type: 'boolean', default: false, doc: 'Only text, like Salty' },
    maxLines: { type: 'integer', doc: 'Posts of one line' },
  },
  create({ url, textLimit, basic, maxLines }, context) {
    async function call(method, details, attempt) {
      const body = JSON.stringify({ method, ...details, attempt });
      const answer = await (await fetch(url, { method: 'POST', body, signal: attempt.signal })).json();
      if (answer.failure) throw Object.assign(new Error(answer.failure.message), answer.failure);
      return answer.result;
    }
    const read = async (file) => ({ ...file, content: (await buffer(file.open())).toString() });
    const adapter = {
      network: 'Probe',
      capabilities: { textLimit, maxLines },
      routes: [
        {
          method: 'POST',
          prefix: `/probe/${context.name}`,
          async handle(request) {
            await context.accept(JSON.parse(await request.body(50_000_000)));
            return { status: 202 };
          },
        },
      ],
      send: async (post, attempt) => call('send', { ...post, files: await Promise.all(post.files.map(read)) }, attempt),
      download: async ({ ref }) => Readable.from([Buffer.from(ref)]),
      directChat: (user) => `dm-${user}`,
    };
    if (basic) return adapter;
    return {
      ...adapter,
      capabilities: {
        textLimit,
        replies: true,
        merge: true,
        threads: true,
        mentions: true,
        moderation: true,
        files: { maxBytes: 1e6, maxCount: 3, captionLimit: 200 },
      },
      edit: (copy, post, attempt) => call('edit', { ...post, id: copy.id }, attempt),
      delete: (copy, chat, attempt) => call('delete', { chat, ...copy }, attempt),
      createThread: (chat, name, attempt) => call('createThread', { chat, name }, attempt),
      renameThread: (chat, thread, name, attempt) => call('renameThread', { chat, thread, name }, attempt),
      describeChat: (chat, signal) => call('describeChat', { chat }, { signal }),
      react: (reaction, attempt) => call('react', reaction, attempt),
    };
  },
};
