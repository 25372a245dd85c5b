import { isRecord } from '../../platform/values';
import { kindsOf, listsKinds, tagProperty } from './discriminator';
import { patternRegExp } from './pattern';
import type { Direction } from './schema-converter';
import { declarationsOf, partsOf, WITH_CHOICES } from './shape';
import type { Node, SpecFiles } from './spec-files';

/** All that may describe `value`: every choice, but of a discriminator's kinds only those that it picks. */
function describing(files: SpecFiles, schemas: readonly unknown[], value: unknown): Node[] {
  const found = new Set(schemas.flatMap((schema) => partsOf(files, schema)));
  for (const part of found) {
    const tag = isRecord(value) ? value[tagProperty(part) ?? ''] : undefined;
    const picked = kindsOf(files, part).filter(({ tags }) => tags.some((one) => String(one) === String(tag)));
    const choices = picked.length > 0 ? picked.map(({ schema }) => schema) : WITH_CHOICES.flatMap((key) => part[key]);
    for (const choice of choices) for (const inner of partsOf(files, choice)) found.add(inner);
  }
  return [...found];
}

/** It takes any property: no part lists some, or one of the choices is an object that lists none. */
function isFreeForm(files: SpecFiles, parts: readonly Node[]): boolean {
  const listsNone = (some: readonly Node[]): boolean =>
    some.every((part) => Object.keys(part.properties ?? {}).length === 0);
  const choices = parts
    .filter((part) => listsKinds(part) && listsNone([part]))
    .flatMap((part) => part.oneOf ?? part.anyOf);
  return (
    listsNone(parts) ||
    choices
      .map((choice) => partsOf(files, choice, WITH_CHOICES))
      .some((own) => listsNone(own) && own.some(({ type }) => type === 'object'))
  );
}

function byPattern(parts: readonly Node[], name: string): unknown[] {
  return parts
    .flatMap(({ patternProperties }) => (isRecord(patternProperties) ? Object.entries(patternProperties) : []))
    .filter(([pattern]) => patternRegExp(pattern).test(name))
    .map(([, schema]) => schema);
}

/** What `strict` adds to a schema: no property that it does not declare, and none that is for the other direction. */
export function undeclaredProblems(
  files: SpecFiles,
  direction: Direction,
  schemas: readonly unknown[],
  value: unknown,
  field: string,
): string[] {
  if (typeof value !== 'object' || value === null) return [];
  const parts = describing(files, schemas, value);
  if (Array.isArray(value)) {
    return value.flatMap((item, index) => {
      const own = parts.flatMap(({ prefixItems, items }) => (prefixItems as unknown[] | undefined)?.[index] ?? items);
      return undeclaredProblems(files, direction, own, item, `${field}[${index}]`);
    });
  }
  const flag = direction === 'request' ? 'readOnly' : 'writeOnly';
  const isOneWay = (schema: unknown): boolean => partsOf(files, schema).some((part) => part[flag] === true);
  const certain = schemas.length === 1 ? partsOf(files, schemas[0]) : [];
  const further = parts.flatMap((part) => part.additionalProperties ?? part.unevaluatedProperties ?? []);
  return Object.entries(value).flatMap(([name, item]) => {
    const declared = [...declarationsOf(files, parts, name), ...byPattern(parts, name)];
    if (declarationsOf(files, certain, name).some(isOneWay) || (declared.length > 0 && declared.every(isOneWay)))
      return [`${field}.${name}   is ${flag}, so it has no place in a ${direction}`];
    const own = declared.length > 0 ? declared : further;
    if (own.length > 0) return undeclaredProblems(files, direction, own, item, `${field}.${name}`);
    const isNamed = parts.some((part) => [part.required, tagProperty(part)].flat().includes(name));
    return isNamed || isFreeForm(files, parts) ? [] : [`${field}.${name}   is not declared`];
  });
}
