/** A browser that blocks site data throws at the mere mention. What would be kept then lasts until a reload. */
export function storage(kind: 'sessionStorage' | 'localStorage'): Storage | undefined {
  try {
    return window[kind];
  } catch {
    return undefined;
  }
}
