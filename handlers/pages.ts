import type { HandlerSet, ReplyFields, Stub } from '../src/entries/index';
import { checkArguments, NAME, refuse } from './options';

export interface PagesOptions {
  /** Items on a page, unless the request asks for another size. The default is 30. */
  size?: number;
  /** `'link'`, the default, numbers the pages and sends a Link header. `'cursor'` puts a cursor in the body. */
  style?: 'link' | 'cursor';
  /** The default is `'page'`. */
  pageParam?: string;
  /** The default is `'per_page'`, or with cursors `'limit'`. */
  sizeParam?: string;
  /** The default is `'cursor'`. */
  cursorParam?: string;
  /** The default is a bare array, or with cursors `'items'`. */
  itemsField?: string;
  /** The default is `'nextCursor'`. It is `null` on the last page. */
  cursorField?: string;
}

const RULES = {
  size: ['a whole number, 1 or more', (value: unknown) => Number.isInteger(value) && (value as number) > 0],
  style: ["'link' or 'cursor'", (value: unknown) => value === 'link' || value === 'cursor'],
  pageParam: NAME,
  sizeParam: NAME,
  cursorParam: NAME,
  itemsField: NAME,
  cursorField: NAME,
} as const;

function badParam(name: string, expected: string): ReplyFields {
  return { statusCode: 400, body: { message: `"${name}" must be ${expected}.` } };
}

function countParam(url: URL, name: string, otherwise: number): number | undefined {
  const text = url.searchParams.get(name);
  return text === null ? otherwise : /^[1-9]\d{0,14}$/.test(text) ? Number(text) : undefined;
}

function linkPage(url: URL, items: readonly unknown[], size: number, options: PagesOptions): ReplyFields {
  const { pageParam = 'page', itemsField } = options;
  const page = countParam(url, pageParam, 1);
  if (!page) return badParam(pageParam, 'a whole number, 1 or more');
  const last = Math.max(1, Math.ceil(items.length / size));
  const link = (rel: string, target: number): string => {
    url.searchParams.set(pageParam, String(target));
    return `<${url.href}>; rel="${rel}"`;
  };
  const links = [
    ...(page < last ? [link('next', page + 1), link('last', last)] : []),
    ...(page > 1 ? [link('prev', Math.min(page - 1, last)), link('first', 1)] : []),
  ];
  const slice = items.slice((page - 1) * size, page * size);
  return { headers: { Link: links.join(', ') || undefined }, body: itemsField ? { [itemsField]: slice } : slice };
}

function cursorPage(url: URL, items: readonly unknown[], size: number, options: PagesOptions): ReplyFields {
  const { cursorParam = 'cursor', itemsField = 'items', cursorField = 'nextCursor' } = options;
  const offset = /^after-(\d{1,15})$/.exec(url.searchParams.get(cursorParam) || 'after-0')?.[1];
  if (!offset) return badParam(cursorParam, `the "${cursorField}" of an earlier page`);
  const end = Number(offset) + size;
  return {
    body: { [itemsField]: items.slice(Number(offset), end), [cursorField]: end < items.length ? `after-${end}` : null },
  };
}

/**
 * Serves a list page by page. The list is read at each request, so it may be the `items` of a resource.
 *
 * @example
 * stubServer.use(pages('/api/repos', repos, { size: 30 }));
 */
export function pages(path: string, items: readonly unknown[], options: PagesOptions = {}): HandlerSet<Stub> {
  checkArguments(pages, path, options, RULES);
  if (!Array.isArray(items)) refuse(pages, "the second argument must be an array, as in pages('/repos', repos).");
  const { style = 'link', size = 30, sizeParam = style === 'link' ? 'per_page' : 'limit' } = options;
  const page = style === 'link' ? linkPage : cursorPage;
  return (server) =>
    server.mockGet(
      path,
      (request) => {
        const url = new URL(request.url);
        const asked = countParam(url, sizeParam, size);
        return asked ? page(url, items, asked, options) : badParam(sizeParam, 'a whole number, 1 or more');
      },
      { required: false },
    );
}
