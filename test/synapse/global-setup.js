import { synapseRoot } from '../support/synapse.js';

export async function setup() {
  await synapseRoot();
}
