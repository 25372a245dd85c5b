import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { bin } from '../../package.json';
import { node, ROOT } from './child';

/** Runs `stubwright report`, and reads the data of its page. */
export async function reportIn(folder: string) {
  const result = await node([join(ROOT, bin.stubwright), 'report'], folder);
  expect(result.code).toBe(0);
  const html = readFileSync(join(folder, '.stubwright/index.html'), 'utf8');
  const data = JSON.parse(/<script type="application\/json" id="data">(.*)<\/script>/.exec(html)[1]);
  const rows = data.groups.flatMap(({ file, test = '', hasFailed, exchanges }) =>
    exchanges.map(
      ({ url, status }) => `${file} ${test}${hasFailed ? ' failed' : ''}: ${new URL(url).pathname} ${status}`,
    ),
  );
  return { ...result, html, data, rows };
}
