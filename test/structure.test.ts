import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import ts from 'typescript';
import { ROOT } from './support/child';

/** Imports of types count too. */
function importsOf(file: string) {
  return ts
    .preProcessFile(readFileSync(file, 'utf8'))
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => join(dirname(file), `${fileName.replace(/\.js$/, '')}.ts`))
    .filter((path) => existsSync(path));
}

test('no files import each other in a circle', () => {
  const files = ['src', 'handlers'].flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true })
      .filter((name) => /\.m?ts$/.test(name))
      .map((name) => join(ROOT, folder, name)),
  );
  const done = new Set();
  const circles = [];
  const visit = (file, path) => {
    if (path.includes(file))
      circles.push([...path.slice(path.indexOf(file)), file].map((step) => relative(ROOT, step)).join(' > '));
    else if (!done.has(file)) importsOf(file).forEach((next) => visit(next, [...path, file]));
    done.add(file);
  };
  for (const file of files) visit(file, []);
  expect([circles, importsOf(join(ROOT, 'src/api.ts')).length > 10]).toEqual([[], true]);
});
