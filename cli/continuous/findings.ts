export const FAULTS = ['lost', 'corrupt', 'doubled'] as const;

export type Fault = (typeof FAULTS)[number];

const MOST_EXAMPLES = 5;

/** What a walk or a verification has found. */
export class Findings {
  /** All that were read, the faulty ones included. */
  entries = 0;
  readonly counts: Record<Fault, number> = { lost: 0, corrupt: 0, doubled: 0 };
  /** The first few rows with each fault, to start a search from. */
  readonly examples: string[] = [];

  get clean(): boolean {
    return FAULTS.every((fault) => this.counts[fault] === 0);
  }

  add(fault: Fault, row: () => string): void {
    if (++this.counts[fault] <= MOST_EXAMPLES) this.examples.push(`${fault}: row ${row()}`);
  }
}
