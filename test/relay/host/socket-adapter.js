// A network that can be written to only over the connection that listens. It reports to a probe.
export default {
  settings: { url: { type: 'url', required: true, doc: 'The probe' } },
  normaliseId: (id) => id.toLowerCase(),
  create({ url }) {
    let connected = false;
    const tell = async (call) => (await fetch(url, { method: 'POST', body: JSON.stringify(call) })).json();
    return {
      network: 'Socket',
      capabilities: { textLimit: 400, sendsOnListener: true, heartbeatMs: 2000 },
      async listen(source) {
        await tell({ method: 'listen', chat: 'server', pid: process.pid });
        connected = true;
        source.connected();
        // The test silences the network by failing the pings.
        const ping = async () => (await tell({ method: 'ping', chat: 'server' })).failure ?? source.alive();
        const timer = setInterval(ping, 100);
        await new Promise((resolve) => source.signal.addEventListener('abort', resolve));
        clearInterval(timer);
        connected = false;
      },
      async send(post) {
        if (post.text.text === 'throw') {
          setTimeout(() => {
            throw new RangeError('a secret');
          });
        }
        return (await tell({ method: 'send', ...post, connected, pid: process.pid })).result;
      },
    };
  },
};
