import { startFakeMatrix } from '../fakes/matrix.js';
import { fiveNetworks } from './five-networks.js';

fiveNetworks(startFakeMatrix);
