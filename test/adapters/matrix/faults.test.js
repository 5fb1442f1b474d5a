import { startFakeMatrix } from '../../fakes/matrix.js';
import { faults } from './faults.js';

faults(startFakeMatrix, 'appservice');
