// What custom-code.ts uploads. It runs in the servers.
import { defineConstraint, defineFilter } from 'cumulo/iterators';

const decoder = new TextDecoder();

export const knownSex = defineConstraint({
  name: 'KnownSex',
  violations: { 1: 'The sex is neither FEMALE nor MALE' },
  check: ({ updates }) =>
    updates.some(
      ({ qualifier, value, deleted }) =>
        !deleted && decoder.decode(qualifier) === 'sex' && !['FEMALE', 'MALE'].includes(decoder.decode(value)),
    )
      ? [1]
      : [],
});

export const atLeast = defineFilter({
  name: 'AtLeast',
  create: (options) => {
    const least = Number(options.least);
    return (entry) => Number(decoder.decode(entry.value)) >= least;
  },
});
