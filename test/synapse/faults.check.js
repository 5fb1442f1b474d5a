import { describe } from 'vitest';
import { faults } from '../adapters/matrix/faults.js';
import { MODES } from '../support/matrix.js';
import { startSynapse } from '../support/synapse.js';

describe.each(MODES)('%s', (mode) => faults(startSynapse, mode, { rc_message: { per_second: 0.2, burst_count: 1 } }));
