import { conversation } from '../adapters/matrix/conversation.js';
import { startSynapse } from '../support/synapse.js';

conversation(startSynapse);
