// Each export is a value of a hook's `format`. To add one, write its file and add its line.
export { alerts as alertmanager, alerts as grafana } from './alerts.js';
export { discord } from './discord.js';
export { gitea } from './gitea.js';
export { github } from './github.js';
export { gitlab } from './gitlab.js';
export { slack } from './slack.js';
export { template } from './template.js';
export { text } from './text.js';
