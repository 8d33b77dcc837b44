import { terminalSafe } from '../../printing/output.ts';
import { type Chunks, textLines } from '../text-lines.ts';
import type { Io } from './io.ts';

/** Input from a pipe or a file. Each line is echoed after its prompt, so that the output reads as a terminal's does. */
export class PipedIo implements Io {
  readonly typed = false;
  private lines: AsyncGenerator<string, void> | undefined;

  constructor(
    private readonly input: Chunks,
    readonly write: (text: string) => Promise<void>,
  ) {}

  readCommand(prompt: string): Promise<string | undefined> {
    return this.read(prompt, terminalSafe);
  }

  readAnswer(prompt: string): Promise<string | undefined> {
    return this.read(prompt, terminalSafe);
  }

  readPassword(prompt: string): Promise<string | undefined> {
    return this.read(prompt, (password) => '*'.repeat([...password].length));
  }

  close(): void {
    void this.lines?.return();
  }

  private async read(prompt: string, echo: (line: string) => string): Promise<string | undefined> {
    await this.write(prompt);
    this.lines ??= textLines(this.input, 'Standard input');
    const line = (await this.lines.next()).value ?? undefined;
    await this.write(`${echo(line ?? '')}\n`);
    return line;
  }
}
