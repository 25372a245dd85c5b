interface HarField {
  name: string;
  value: string;
}

/** One entry of a recording, as `beforeSave` gets it. These are the fields of HAR 1.2 that replay reads. */
export interface HarEntry {
  startedDateTime: string;
  time: number;
  request: {
    method: string;
    url: string;
    headers: HarField[];
    queryString: HarField[];
    postData?: { mimeType: string; text?: string };
  };
  response: {
    status: number;
    statusText: string;
    headers: HarField[];
    /** `text` is base64 if `encoding` says so. */
    content: { size: number; mimeType: string; text?: string; encoding?: string };
  };
}
