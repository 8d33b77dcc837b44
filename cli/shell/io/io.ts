/** Where the shell's lines come from and go to. Text is written as it is given. A read gives `undefined` at the end. */
export interface Io {
  /** Whether a person is typing. */
  readonly typed: boolean;
  /** Set when that person also sees the output. */
  readonly screen?: Screen;
  write(text: string): Promise<void>;
  readCommand(prompt: string, aids: TypingAids): Promise<string | undefined>;
  readAnswer(prompt: string): Promise<string | undefined>;
  readPassword(prompt: string): Promise<string | undefined>;
  /** Sets what Ctrl-C does, where it does not end the process. */
  onInterrupt?(listener: () => void): void;
  close(): void;
}

export interface TypingAids {
  /** Oldest first. */
  readonly history: readonly string[];
  readonly complete?: (typed: string) => Promise<string[]>;
}

export interface Screen {
  readonly columns: number;
  readonly rows: number;
  /** Whether it follows ANSI control sequences. */
  readonly ansi: boolean;
  /** Shows the prompt until a key is hit. */
  readKey(prompt: string): Promise<string | undefined>;
  /** Names what is going on, to be shown whenever the screen has been still for a while. */
  setActivity(activity: string | undefined): void;
}
