/** How the user calls us, for commands that they are to copy. */
export const PROGRAM = process.env.npm_lifecycle_event ? 'npx saltbridge' : 'saltbridge';
