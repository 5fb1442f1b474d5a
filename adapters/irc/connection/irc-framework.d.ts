// The library has no types. These are the parts that the adapter uses.
declare module 'irc-framework' {
  export interface Message {
    tags: Record<string, string | undefined>;
    /** Empty when the server itself speaks. */
    nick: string;
    ident: string;
    hostname: string;
    command: string;
    params: string[];
  }

  export interface Client {
    network: {
      name: string;
      cap: { isEnabled(name: string): boolean };
      supports(token: string): unknown;
    };
    connect(options: object): void;
    /** By the server's CASEMAPPING. */
    caseLower(name: string): string;
  }

  const library: { Client: new () => Client; ircLineParser(line: string): Message };
  export default library;
}
