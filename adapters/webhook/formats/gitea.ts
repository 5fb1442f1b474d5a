import { Payload } from '../payload.js';
import { Refusal } from '../refusal.js';
import { header, type Format } from './format.js';
import { describe, github } from './github.js';

const REVIEW_STATES = new Map([
  ['approved', 'approved'],
  ['rejected', 'changes_requested'],
  ['comment', 'commented'],
]);

/** Gitea and Forgejo. Their bodies are GitHub's but for reviews and Forgejo's runs, which are put into that shape. */
export const gitea: Format = {
  ...github,
  signature(headers) {
    // The header is there, and empty, when the webhook has no secret.
    const hex = header(headers, 'x-forgejo-signature', 'x-gitea-signature');
    return hex && `sha256=${hex}`;
  },
  deliveryId: (headers) => header(headers, 'x-forgejo-delivery', 'x-gitea-delivery'),
  read({ body, headers }) {
    const event = header(headers, 'x-forgejo-event', 'x-gitea-event') ?? '';
    if (!/^\w{1,64}$/.test(event)) throw new Refusal(400, 'The header X-Gitea-Event must name the event.');
    const payload = Payload.parse(body);
    const state = REVIEW_STATES.get(/^pull_request_(?:review_)?([a-z]+)$/.exec(event)?.[1] ?? '');
    if (state && !payload.text('comment.body')) {
      return describe('pull_request_review', asReview(payload, state), [event]);
    }
    if (event.startsWith('action_run_')) return describe('workflow_run', asWorkflowRun(payload, event), [event]);
    return describe(state ? 'issue_comment' : event, payload, [event]);
  },
};

function asReview(payload: Payload, state: string): Payload {
  const review = { state, body: payload.text('review.content') };
  return new Payload({ ...(payload.value as object), action: 'submitted', review });
}

function asWorkflowRun(payload: Payload, event: string): Payload {
  const run = payload.get('run');
  return new Payload({
    action: 'completed',
    repository: run.get('repository').value,
    workflow_run: {
      name: run.text('workflow_id', 'title'),
      run_number: run.text('index_in_repo'),
      html_url: run.text('html_url'),
      head_branch: run.text('prettyref'),
      conclusion: event === 'action_run_recover' ? 'recovered' : run.text('status'),
    },
  });
}
