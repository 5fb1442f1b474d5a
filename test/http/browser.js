import { cpSync, existsSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { chromium } from 'playwright-core';
import { debianTool } from '../support/debian.js';

/** Headless Chromium that can reach nothing but this machine. */
export async function launchBrowser() {
  const { path, env } = installed() ?? (await unpacked());
  return chromium.launch({
    executablePath: path,
    env: { ...process.env, ...env },
    args: ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
}

function installed() {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, 'chromium'));
  const path = process.env.CHROMIUM || onPath.find((candidate) => existsSync(candidate));
  return path && { path };
}

/** Debian splits the browser over two packages, and it does not start without a font. */
async function unpacked() {
  const [browser, common, fonts] = await Promise.all([
    debianTool('chromium', '../lib/chromium/chromium'),
    debianTool('chromium-common', '../lib/chromium'),
    debianTool('fonts-dejavu-core', '../share/fonts'),
  ]).catch((cause) => {
    throw new Error('Install Chromium, or set CHROMIUM to its path.', { cause });
  });
  cpSync(common.path, dirname(browser.path), { recursive: true, force: false });
  const fontConfig = join(fonts.path, 'fonts.conf');
  writeFileSync(fontConfig, `<fontconfig><dir>${fonts.path}</dir><cachedir>${fonts.path}</cachedir></fontconfig>`);
  const libraries = browser.env.LD_LIBRARY_PATH.split(':').flatMap((folder) => [folder, join(folder, 'pulseaudio')]);
  return { path: browser.path, env: { LD_LIBRARY_PATH: libraries.join(':'), FONTCONFIG_FILE: fontConfig } };
}
