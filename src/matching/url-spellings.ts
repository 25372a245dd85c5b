import { URL } from 'node:url';
import { mistake } from '../checks/mistake';

/** A whole segment that may be left out: `:id?`, or `:rest*`. A `?` that a query follows is no such mark. */
const OPTIONAL = /\/:[A-Za-z_]\w*(\?(?=$|\/|\?)|\*(?=$|\/|\?))/;
const WITHOUT_SCHEME = /^\/\/(localhost|[\w*-]+(\.[\w*-]+)+)(:(\d+|\*))?(\/|$)/;
const MAX_OPTIONAL = 6;

function withAndWithoutOptional(text: string, from = 0, count = 0): string[] {
  const found = OPTIONAL.exec(text.slice(from));
  const start = from + (found?.index ?? 0);
  if (!found || text.slice(0, start).includes('?')) return [text];
  if (count === MAX_OPTIONAL) throw mistake(`A pattern may have ${MAX_OPTIONAL} optional parameters. Use a RegExp.`);
  const [before, after] = [text.slice(0, start), text.slice(start + found[0].length)];
  const required = found[0].slice(0, -1) + (found[1] === '*' ? '+' : '');
  return [
    ...withAndWithoutOptional(before + required + after, start + required.length, count + 1),
    ...withAndWithoutOptional(before + after, start, count + 1).map((rest) =>
      /^(\?|$)/.test(rest) ? `/${rest}` : rest,
    ),
  ];
}

/** `fetch` resolves `.` and `..` before it sends a path, and `node:http` does not. */
function withDotsResolved(text: string): string[] {
  const [, origin, path, query] = /^((?:\w+:\/\/[^/?]*)?)(\/[^?#]*)(.*)$/s.exec(text) ?? [];
  if (!path || !/\/\.\.?(\/|$)/.test(path)) return [text];
  return [origin! + new URL(`http://host.invalid${path}`).pathname + query!, text];
}

/** The plain patterns that a written one stands for, the likeliest first. Most stand only for themselves. */
export function spellingsOf(text: string): string[] {
  if (!/^\/\/|\/\.|\w[?*]/.test(text)) return [text];
  const withSchemes = WITHOUT_SCHEME.test(text) ? [`https:${text}`, `http:${text}`, text] : [text];
  return withSchemes.flatMap((one) => withAndWithoutOptional(one)).flatMap(withDotsResolved);
}
