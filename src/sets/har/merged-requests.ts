import { showFile } from '../documents/file';
import type { StoredEntry } from './archive';
import { fingerprintOfRequest, fingerprintsOfEntry, type Matching } from './fingerprint';
import type { Capture } from './to-entry';

/** Says so if masking has made one request of several that got different replies. `entries` has one for each capture. */
export function warnOfMergedRequests(
  path: string,
  captures: readonly Capture[],
  entries: readonly StoredEntry[],
  matching: Matching,
): void {
  const firsts = new Map<string | undefined, { sent: string | undefined; reply: string }>();
  const merged = new Set<string>();
  for (const [index, entry] of entries.entries()) {
    const { request, response } = entry;
    const stored = fingerprintsOfEntry(entry, matching)[0]?.key;
    const sent = fingerprintOfRequest(captures[index]!.request, matching)?.key;
    const reply = `${response.status} ${response.content.text}`;
    const first = firsts.get(stored);
    if (!first) firsts.set(stored, { sent, reply });
    else if (first.sent !== sent && first.reply !== reply) merged.add(`${request.method} ${request.url}`);
  }
  if (merged.size === 0) return;
  process.stderr.write(
    `stubwright: warning: in ${showFile(path)}, requests with different replies differ only in a masked value, so they will ` +
      `replay in recorded order. If that value is no secret, name it in the option "keep".\n${[...merged]
        .slice(0, 5)
        .map((line) => `  ${line}\n`)
        .join('')}`,
  );
}
