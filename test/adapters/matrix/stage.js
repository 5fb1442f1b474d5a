import { createBridge } from '../../support/bridge.js';
import { bridgeAccount, signUp, startFront } from '../../support/matrix.js';
import { startProbe } from '../../support/probe.js';

/**
 * A daemon that is not started yet, between the probe and a homeserver, and two people. For each name in `plans`, Ann
 * makes a Matrix room with the options under `matrix`. The rest are the settings of a room that joins it to `probe:NAME`.
 */
export async function setStage(server, mode, plans, { settings: more, config } = {}) {
  const [probe, front, { bot, settings }] = await Promise.all([
    startProbe(),
    startFront(server),
    bridgeAccount(server, mode),
  ]);
  const [ann, ben] = [await signUp(server, `ann-${mode}`), await signUp(server, `ben-${mode}`)];
  await ann.call('PUT', `/client/v3/profile/${ann.id}/displayname`, { displayname: 'Ann' });
  const ids = {};
  const rooms = {};
  for (const [name, { matrix = {}, ...room }] of Object.entries(plans)) {
    ids[name] = await ann.createRoom(matrix);
    const chat = matrix.alias ? `#${matrix.alias}:${server.name}` : ids[name];
    rooms[name] = { members: [`matrix:${chat}`, `probe:${name}`], ...room };
  }
  const adapters = { probe: probe.config, matrix: { ...settings, homeserver: front.url, ...more } };
  const bridge = await createBridge({ adapters, rooms, ...config });
  async function close() {
    await bridge.close();
    probe.close();
    front.close();
  }
  return { probe, front, bot, ann, ben, ids, bridge, close };
}
