// Preloaded into the daemons by `--sabotage`: the commit that accepts one message leaves out its lane entries.
import { Transaction } from '../../dist/src/store/transaction.js';

const { append } = Transaction.prototype;

Transaction.prototype.append = function (lane, job) {
  return job.text?.text === process.env.SABOTAGED_TEXT ? this : append.call(this, lane, job);
};
