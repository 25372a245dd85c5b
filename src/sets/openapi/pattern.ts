const POSIX: Record<string, string> = {
  Alpha: 'A-Za-z',
  Alnum: 'A-Za-z0-9',
  Digit: '0-9',
  XDigit: '0-9A-Fa-f',
  Lower: 'a-z',
  Upper: 'A-Z',
  Space: '\\s',
  Blank: ' \\t',
  Punct: '!-\\/:-@\\[-`{-~',
  Graph: '!-~',
  Print: ' -~',
  ASCII: '\\0-\\x7f',
  Cntrl: '\\0-\\x1f\\x7f',
};
const ANCHORS: Record<string, string> = { '\\A': '^', '\\z': '$', '\\Z': '$' };
const TOKEN = /\\[pPx]\{\w+\}|\\.|\(\?[ims]+[):]|\(\?P<|\(\?>|[*+?]\+|\[\^?\]?|\]|./gs;

/** A schema's `pattern`, which may be in the dialect of Java, Python or Ruby. It throws for one that cannot be read. */
export function patternRegExp(pattern: string): RegExp {
  const flags = new Set<string>();
  let isInClass = false;
  const translated = pattern.replace(TOKEN, (token) => {
    const posix = token.startsWith('\\p{') ? POSIX[token.slice(3, -1)] : undefined;
    if (posix) return isInClass ? posix : `[${posix}]`;
    if (token.startsWith('\\x{')) return `\\u${token.slice(2)}`;
    if (isInClass || token.startsWith('[')) {
      isInClass = !token.endsWith(']');
      return token;
    }
    if (/^\(\?[ims]/.test(token)) {
      for (const flag of token.slice(2, -1)) flags.add(flag);
      return token.endsWith(':') ? '(?:' : '';
    }
    if (token === '(?P<' || token === '(?>') return token === '(?>' ? '(?:' : '(?<';
    return /^[*+?]\+$/.test(token) ? token[0]! : (ANCHORS[token] ?? token);
  });
  // `\p{L}` needs the u flag, which refuses needless escapes such as `\_`, and a hyphen beside a class such as `\w`.
  const unicode = translated
    .replace(/\\([^A-Za-z\d])/gs, (all, sign: string) =>
      sign > '~' ? sign : /[\\^$.*+?()[\]{}|/]/.test(sign) ? all : `\\x${Buffer.from(sign).toString('hex')}`,
    )
    .replace(/(?<=\\[wds]|\\p\{\w+\})-/g, '\\x2d');
  try {
    return new RegExp(unicode, [...flags, 'u'].join(''));
  } catch {
    return new RegExp(translated, [...flags].join(''));
  }
}
