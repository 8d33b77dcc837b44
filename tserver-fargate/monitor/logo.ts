/** A cloud made of rows, as a URL. */
export const LOGO = `data:image/svg+xml,${encodeURIComponent(
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="8" fill="#2563eb"/>' +
    '<path d="M13 10h4M10 16h12M7 22h18" stroke="#fff" stroke-width="4" stroke-linecap="round"/></svg>',
)}`;
