// The monitor is one document with its script and styles inside. So it needs to know nothing of a gateway's stage path,
// and a rolling deployment cannot pair one release's page with another's script.
import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { IncomingHttpHeaders } from 'node:http';
import { CumuloError } from '../../lib/base/errors.ts';
import type { Document } from '../carriers/routes.ts';
import { LOGO } from './logo.ts';
import type { PagePath } from './paths.ts';

interface Bundle {
  readonly head: string;
  readonly headers: Readonly<Record<string, string>>;
}

let bundle: Bundle | undefined;

/** It holds nothing of the instance: the script asks for that, with the user's login. */
export async function page(path: PagePath, request: IncomingHttpHeaders): Promise<Document> {
  bundle ??= await readBundle();
  const { head, headers } = bundle;
  const type = 'text/html; charset=utf-8';
  if (request['if-none-match'] === headers.etag) return { status: 304, type, headers, body: '' };
  const body = `<!doctype html>
<html lang="en" data-path="${path}">
<head>${head}</head>
<body><noscript>The monitor of Cumulo needs JavaScript. Its figures are also at /json and /xml.</noscript></body>
</html>`;
  return { type, headers, body };
}

async function readBundle(): Promise<Bundle> {
  const [script, styles] = await Promise.all(
    ['main.js', 'main.css'].map((name) => readFile(new URL(`./browser/${name}`, import.meta.url), 'utf8')),
  ).catch((cause) => {
    throw new CumuloError('UNSUPPORTED', 'This server was started without the monitor. Run npm run build', { cause });
  });
  const head = `
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Cumulo</title>
<link rel="icon" href="${LOGO}">
<style>${styles}</style>
<script type="module">${script}</script>
`;
  const policy = [
    "default-src 'none'",
    `script-src 'sha256-${hashOf(script)}'`,
    `style-src 'sha256-${hashOf(styles)}'`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ];
  const headers = {
    'content-security-policy': policy.join('; '),
    'referrer-policy': 'no-referrer',
    'cache-control': 'no-cache',
    etag: `"${hashOf(head)}"`,
  };
  return { head, headers };
}

function hashOf(text: string): string {
  return createHash('sha256').update(text).digest('base64');
}
