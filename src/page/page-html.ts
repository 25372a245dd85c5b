import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { PageData } from './page-data';

/** The bundler puts these beside this module. */
function asset(name: string): string {
  return readFileSync(join(__dirname, name), 'utf8');
}

function hashOf(text: string): string {
  return `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
}

/** The whole page, which needs no other file. Without `data`, it asks the server that it came from. */
export function pageHtml(data?: PageData): string {
  const [style, script] = [asset('page.css'), asset('page-script.js')];
  const policy = `default-src 'none'; img-src data:; style-src ${hashOf(style)}; script-src ${hashOf(script)}`;
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}${data ? '' : "; connect-src 'self'"}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Stubwright</title>
<link rel="icon" href="data:,">
<style>${style}</style>
${asset('page.html')}
<script type="application/json" id="data">${JSON.stringify(data ?? null).replaceAll('<', '\\u003c')}</script>
<script>${script}</script>
</html>
`;
}
