import type { Files } from '../relay/files/files.js';
import type { Route } from '../contract/route.js';

/** Types that a browser shows or plays and cannot run. Everything else, SVG and HTML included, is a download. */
const HARMLESS =
  /^(image\/(png|jpeg|gif|webp|avif)|video\/(mp4|webm)|audio\/(ogg|mpeg|mp4|wav)|text\/plain; charset=utf-8)$/;

/** Files for readers whose network takes no uploads. The id is the only secret. */
export function mediaRoute(files: Files): Route {
  return {
    method: 'GET',
    prefix: '/media/',
    async handle({ path }) {
      const id = /^([\w-]{24})\/[^/]*$/.exec(path)?.[1];
      const file = id && (await files.find(id));
      if (!file || 'problem' in file) return { status: 404, body: 'There is no such file, or it has expired.\n' };
      const type = HARMLESS.exec(file.contentType ?? '')?.[0];
      const headers = {
        'content-type': type ?? 'application/octet-stream',
        'content-length': String(file.size),
        'content-disposition': type ? 'inline' : 'attachment',
        'content-security-policy': "default-src 'none'; media-src 'self'; sandbox",
        'cache-control': 'private, max-age=3600',
        'referrer-policy': 'no-referrer',
        'x-robots-tag': 'noindex',
      };
      return { status: 200, headers, body: files.read(file) };
    },
  };
}
