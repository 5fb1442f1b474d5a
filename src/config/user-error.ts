/** A mistake that the person at the terminal or in the chat can put right. It is shown as it is, without a stack. */
export class UserError extends Error {}
