import { fiveNetworks } from '../e2e/five-networks.js';
import { startSynapse } from '../support/synapse.js';

fiveNetworks(startSynapse);
