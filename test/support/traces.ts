/** Each span as the names from its root down to it, sorted. A parent that is missing shows as `?`. */
export function pathsOf(spans, nameOf = (span) => span.name) {
  const byId = new Map(spans.map((span) => [span.spanId, span]));
  const pathOf = (span) => {
    if (span === undefined) return '?';
    return span.parentId === '' ? nameOf(span) : `${pathOf(byId.get(span.parentId))} > ${nameOf(span)}`;
  };
  return spans.map(pathOf).sort();
}
