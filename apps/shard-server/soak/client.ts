export interface Reply {
  readonly status: number;
  readonly headers: Headers;
  readonly text: string;
  // biome-ignore lint/suspicious/noExplicitAny: the checks are what give a reply its shape
  readonly body: any;
}

export type Client = (method: string, path: string, body?: string | Uint8Array) => Promise<Reply>;

export function clientOf(address: string, headers: Record<string, string> = {}): Client {
  return async (method, path, body) => {
    const response = await fetch(address + path, { method, headers, body });
    const text = await response.text();
    const isJson = response.headers.get('content-type')?.includes('json');
    return { status: response.status, headers: response.headers, text, body: isJson && JSON.parse(text) };
  };
}

export const ndjson = (documents: readonly object[]): string =>
  documents.map((document) => `${JSON.stringify(document)}\n`).join('');
