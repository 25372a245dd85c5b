import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { node, project } from '../support/child';
import { outsideListener } from '../support/servers';

async function seenWith(name: string, ...args: string[]) {
  const { code, stdout, output } = await node(
    [name, ...args],
    project({ [name]: readFileSync(join(__dirname, name)) }),
  );
  if (code !== 0) throw new Error(output);
  return JSON.parse(stdout);
}

test.each([
  ['nock', 'nock-scenarios.cjs', 52],
  ['msw', 'msw-scenarios.mjs', 14],
])('the same scenarios see the same with %s and with its entry', async (tool, file, count) => {
  const { url } = await outsideListener();
  const [real, ours] = await Promise.all([tool, `stubwright/${tool}`].map((name) => seenWith(file, name, url)));
  const byLine = (seen) =>
    Object.entries(seen).flatMap(([name, steps]) =>
      steps.map((step, index) => `${name} ${index}: ${JSON.stringify(step)}`),
    );
  expect(byLine(ours)).toEqual(byLine(real));
  // So that two equal failures do not pass.
  const working = Object.values(real).filter((steps) => steps.some((step) => step !== 'refused'));
  expect(working).toHaveLength(count);
});
