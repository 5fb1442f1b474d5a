import { startFakeMatrix } from '../../fakes/matrix.js';
import { conversation } from './conversation.js';

conversation(startFakeMatrix);
