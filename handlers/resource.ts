import type { HandlerSet, RecordedRequest, ReplyFields, ReplyFunction } from '../src/entries/index';
import { checkArguments, isObject, NAME, refuse } from './options';

export interface ResourceOptions<Item> {
  /** What it starts with in each test. They are copied. */
  items?: readonly Item[];
  /** The default is `'id'`. */
  idField?: string;
}

export interface Resource<Item> {
  /** Live: requests change it, and what a test changes in it is served. */
  readonly items: Item[];
}

type Row = Record<string, unknown>;

const RULES = {
  items: ['an array of objects', (value: unknown) => Array.isArray(value) && value.every(isObject)],
  idField: NAME,
} as const;

function copy<Value>(value: Value): Value {
  return JSON.parse(JSON.stringify(value)) as Value;
}

function isId(value: unknown): value is string | number {
  return typeof value === 'number' || (typeof value === 'string' && value !== '');
}

function problem(statusCode: number, message: string): ReplyFields {
  return { statusCode, body: { message } };
}

/** A repeated key asks for any of its values, and a list field holds the value among others. */
function fits(value: unknown, wanted: unknown): boolean {
  if (Array.isArray(wanted)) return wanted.some((one) => fits(value, one));
  if (Array.isArray(value)) return value.some((one) => fits(one, wanted));
  if (isObject(wanted)) return isObject(value) && Object.keys(wanted).every((key) => fits(value[key], wanted[key]));
  return (typeof value === 'string' ? value : JSON.stringify(value)) === wanted;
}

function filter(rows: Row[], query: RecordedRequest['query']): Row[] {
  // A key that no item has is no filter: it may be an API key or a page size.
  const keys = Object.keys(query).filter((key) => rows.some((row) => Object.hasOwn(row, key)));
  return rows.filter((row) => keys.every((key) => fits(row[key], query[key])));
}

/**
 * A REST collection with state: list, get, create, replace, patch and delete.
 *
 * @example
 * const users = stubServer.use(resource('/api/users', { items: [{ id: 1, name: 'Alice' }] }));
 * await renameUser(1, 'Alicia');
 * expect(users.items).toEqual([{ id: 1, name: 'Alicia' }]);
 */
export function resource<Item extends object = Row>(
  path: string,
  options: ResourceOptions<Item> = {},
): HandlerSet<Resource<Item>> {
  checkArguments(resource, path, options, RULES);
  const { idField = 'id' } = options;
  const seed = copy(options.items ?? []) as Row[];
  const ids = new Set<string>();
  for (const [index, { [idField]: id }] of seed.entries()) {
    if (!isId(id))
      refuse(resource, `items[${index}] has no "${idField}". Give it one, or name the field with idField.`);
    if (ids.has(String(id))) refuse(resource, `two items have the ${idField} ${id}. Give each its own.`);
    ids.add(String(id));
  }

  return (server) => {
    const rows = copy(seed);
    const find = (id: unknown): Row | undefined => rows.find((row) => String(row[idField]) === String(id));
    // It only rises, so that a new item does not take the id of a deleted one.
    let highestId = 0;
    const noteIds = (): void => {
      for (const id of rows.map((row) => Number(row[idField])))
        if (Number.isSafeInteger(id + 1) && id > highestId) highestId = id;
    };
    const newId = (): string | number => {
      noteIds();
      highestId++;
      return typeof (rows[0] ?? seed[0])?.[idField] === 'string' ? String(highestId) : highestId;
    };

    const withBody = (body: unknown, reply: (fields: Row) => ReplyFields): ReplyFields =>
      isObject(body) ? reply(copy(body)) : problem(400, 'The body must be a JSON object or a form.');
    const create: ReplyFunction = (request) =>
      withBody(request.body, (fields) => {
        const id = fields[idField] ?? newId();
        if (!isId(id)) return problem(400, `"${idField}" must be a string or a number.`);
        if (find(id)) return problem(409, `An item with the ${idField} ${id} exists.`);
        const row = Object.assign({ [idField]: id, ...fields }, { [idField]: id });
        rows.push(row);
        const location = `${request.path.replace(/\/$/, '')}/${encodeURIComponent(id)}`;
        return { statusCode: 201, headers: { Location: location }, body: row };
      });
    const withRow =
      (reply: (row: Row, body: unknown) => ReplyFields): ReplyFunction =>
      ({ params: { resourceId }, body }) => {
        const row = find(resourceId);
        return row ? reply(row, body) : problem(404, `No item has the ${idField} ${resourceId}.`);
      };
    const update = (keep: (row: Row) => Row): ReplyFunction =>
      withRow((row, body) =>
        withBody(body, (fields) => {
          const updated = { ...keep(row), ...fields, [idField]: row[idField] };
          rows[rows.indexOf(row)] = updated;
          return { body: updated };
        }),
      );
    const remove = withRow((row) => {
      noteIds();
      rows.splice(rows.indexOf(row), 1);
      return { statusCode: 204 };
    });

    const itemPath = `${path.replace(/\/$/, '')}/:resourceId`;
    const optional = { required: false };
    server.mockGet(path, ({ query }) => ({ body: filter(rows, query) }), optional);
    server.mockPost(path, create, optional);
    server.mockGet(
      itemPath,
      withRow((row) => ({ body: row })),
      optional,
    );
    server.mockPut(
      itemPath,
      update((row) => ({ [idField]: row[idField] })),
      optional,
    );
    server.mockPatch(
      itemPath,
      update((row) => row),
      optional,
    );
    server.mockDelete(itemPath, remove, optional);
    return { items: rows as Item[] };
  };
}
