export function labelVerdict(
  evaluate: (label: Uint8Array) => boolean,
  label: Uint8Array,
): 'satisfied' | 'unsatisfied' | 'malformed' {
  try {
    return evaluate(label) ? 'satisfied' : 'unsatisfied';
  } catch {
    return 'malformed';
  }
}
