import type { TrafficMinute } from '../../relay/traffic.js';
import { html, type Html } from './html.js';
import { number } from '../../operate/words.js';

/** Bars for what was delivered and a line for what was accepted. The units are minutes and percent of the peak. */
export function chart(traffic: TrafficMinute[]): Html {
  const peak = Math.max(...traffic.flatMap(({ accepted, delivered }) => [accepted, delivered]));
  const percent = (count: number): number => Math.ceil((100 * count) / Math.max(1, peak));
  const bars = traffic.map(({ time, accepted, delivered }, index) => {
    const height = percent(delivered);
    const label = `${time.slice(11, 16)} UTC: ${number(accepted)} accepted, ${number(delivered)} delivered`;
    return html`<rect x="${index + 0.1}" y="${100 - height}" width="0.8" height="${height}">
      <title>${label}</title>
    </rect>`;
  });
  const points = traffic.map(({ accepted }, index) => `${index + 0.5},${100 - percent(accepted)}`).join(' ');
  return html`<figure>
    <svg viewBox="0 0 ${traffic.length} 100" preserveAspectRatio="none" role="img" aria-label="Messages a minute">
      ${bars}
      <polyline points="${points}" />
    </svg>
    <figcaption><span>an hour ago</span><span>peak ${number(peak)} a minute</span><span>now</span></figcaption>
  </figure>`;
}
