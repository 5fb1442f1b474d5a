export const MAX_OUTPUT_BYTES = 8192;

/** The start of what an operator's command answers. */
export class Output {
  private kept = Buffer.alloc(0);

  get overflowed(): boolean {
    return this.kept.length > MAX_OUTPUT_BYTES;
  }

  get text(): string {
    // As a stream, so that a character which the limit cuts in two is left out.
    const text = new TextDecoder().decode(this.kept.subarray(0, MAX_OUTPUT_BYTES), { stream: true });
    return (
      text.replaceAll('\r\n', '\n').trimEnd() + (this.overflowed ? `\n(output cut at ${MAX_OUTPUT_BYTES} bytes)` : '')
    );
  }

  add(chunk: Uint8Array): void {
    if (!this.overflowed) this.kept = Buffer.concat([this.kept, chunk]);
  }
}
