export interface Part {
  readonly name: string;
  readonly filename: string | undefined;
  readonly head: string;
  readonly content: string;
}

export function boundaryOf(contentType: string): string | undefined {
  return /^multipart\/.*boundary="?([^";]+)/i.exec(contentType)?.[1];
}

/** The parts of a multipart body as text. A HAR holds it so, often with the files left out, which parsers refuse. */
export function splitParts(text: string, boundary: string): Part[] {
  return text
    .split(`--${boundary}`)
    .slice(1, -1)
    .map((part) => {
      const end = part.indexOf('\r\n\r\n');
      const head = end < 0 ? part : part.slice(0, end);
      const field = (key: string): string | undefined => new RegExp(`; ?${key}="?([^"\\r\\n]*)`, 'i').exec(head)?.[1];
      return {
        name: field('name') ?? '',
        filename: field('filename'),
        head,
        content: end < 0 ? '' : part.slice(end + 4, -2),
      };
    });
}

export function joinParts(parts: readonly Part[], boundary: string): string {
  return `${parts.map(({ head, content }) => `--${boundary}${head}\r\n\r\n${content}\r\n`).join('')}--${boundary}--\r\n`;
}
