// AUDIENCE_SEED and AUDIENCE_STEPS give another run. AUDIENCE_BUILD names the folder of another build to try.
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startSalty } from '../../fakes/salty.js';
import { createBridge } from '../../support/bridge.js';
import { startProbe } from '../../support/probe.js';
import { AudienceModel, modelConfig } from './audience-model.js';

const { AUDIENCE_SEED: seed = '1', AUDIENCE_STEPS = '60', AUDIENCE_BUILD: build } = process.env;
const steps = Number(AUDIENCE_STEPS);
const address = 'bridge@example.org';

test(`no text leaves the audience that its author chose (seed ${seed})`, { timeout: steps * 4000 }, async () => {
  const filters = !build || readFileSync(join(build, 'dist/src/config/schema.js'), 'utf8').includes('threads');
  const [probe, salty] = await Promise.all([startProbe(), startSalty()]);
  const networks = { address, salty: { hosts: salty.hosts }, adapters: { probe: probe.config } };
  const bridge = await createBridge({ ...networks, ...modelConfig(filters), log: { level: 'info' } });
  onTestFinished(async () => {
    await bridge.close();
    probe.close();
    salty.close();
  });
  if (build) {
    const main = join(build, 'dist/src/cli/main.js');
    bridge.spawn = (args) => spawn(process.execPath, [main, ...args], { cwd: bridge.dir, env: bridge.env });
  }
  await bridge.start();
  salty.connect(bridge.url, address);

  const model = new AudienceModel({ probe, bridge, peers: [salty.peer('alice'), salty.peer('bob')], seed, filters });
  for (let step = 1; step <= steps; step++) {
    await model.step();
    const story = `after step ${step}:\n${model.history.slice(-12).join('\n')}\n`;
    expect(model.leaks(), story).toEqual([]);
    expect(model.losses(), story).toEqual([]);
    if (step % 40 === 0) await model.restart();
  }
  expect(
    model.history.filter((line) => /turns to .*\\n.*\\n/.test(line)),
    'replies to merged posts',
  ).not.toEqual([]);
  const unheard = [...model.words.values()].filter(({ rooms }) => rooms.length === 0);
  expect(Math.min(unheard.length, model.sightings().length)).toBeGreaterThan(steps / 20);
});
