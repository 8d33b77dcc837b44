import { counted } from '../printing/output.ts';
import type { Output } from './output.ts';

const WARNINGS = {
  values: (n: number) => `left out ${counted(n, 'older value')} of columns that have several versions or labels`,
  labels: (n: number) =>
    `labels differ within ${counted(n, 'row')}. A record has one label, which then requires all of them`,
  empty: (n: number) => `load will leave out ${counted(n, 'empty value')}`,
  names: (n: number) => `load will rename ${counted(n, 'cell')}: a name has spaces around it, or a family has a colon`,
  undecodable: (n: number) => `bytes that are not text were written as \\xHH in the names of ${counted(n, 'cell')}`,
  unnamed: (n: number) => `load will rename ${counted(n, 'column')} without a name`,
  blankIds: (n: number) => `load will refuse ${counted(n, 'record')} whose id is blank`,
  colons: (n: number) => `the last column of --row took the extra colons of ${counted(n, 'id')}`,
  respelled: (n: number) => `--typed changed the spelling of ${counted(n, 'value')}, such as 1.50 to 1.5`,
  formulas: (n: number) =>
    `a ' was put before ${counted(n, 'field')} that a spreadsheet would run; --raw leaves it out`,
  bytes: (n: number) => `bytes that are not text were replaced in ${counted(n, 'field')}`,
};

type Loss = keyof typeof WARNINGS;

/** Counts what a dump could not write so that `load` would give it back. */
export class Losses {
  private readonly counts = new Map<Loss, number>();

  add(loss: Loss, count = 1): void {
    if (count > 0) this.counts.set(loss, (this.counts.get(loss) ?? 0) + count);
  }

  report(output: Output): void {
    for (const [loss, count] of this.counts) output.note(`warning: ${WARNINGS[loss](count)}`);
    if (this.counts.size > 0) output.note('--format entries keeps every byte');
  }
}
