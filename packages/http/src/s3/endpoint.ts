// The reading half of S3, with the directory as the one bucket, addressed in the path:
//
//   /              ListBuckets
//   /files         HeadBucket, ListObjects, ListObjectsV2, GetBucketLocation, GetBucketVersioning
//   /files/<key>   GetObject, HeadObject
//
// The router has checked the signature and refused writes by now, and turns what is thrown here into XML.

import type { IncomingHttpHeaders } from 'node:http';
import type { FileTree } from '@tierdir/directory';
import type { Catalog } from '../catalog.js';
import type { Target } from '../exchange.js';
import { decodeName, type Exchange } from '../exchange.js';
import { RequestError } from '../replies.js';
import { sendFile } from '../send-file.js';
import type { SharedInputs } from '../shared-inputs.js';
import { elements, parent, sendResult } from './encoding.js';
import { PATH_STYLE_HINT } from './errors.js';
import { type ListedBucket, listObjects, OWNER } from './list-objects.js';

const BUCKET = 'files';

/** The last is sent by the AWS SDKs even when they do not sign. */
const S3_HEADERS = ['x-amz-date', 'x-amz-content-sha256', 'amz-sdk-invocation-id'];
/** AWS's CRT client sends none of those when it does not sign. */
const CRT_AGENT = /\bCRTS3NativeClient\b/;
const S3_PARAMETER = /(?:^|&)(?:X-Amz-Algorithm|X-Amz-Signature|AWSAccessKeyId|x-id|list-type)=/;
/** What an unsigned ListObjects or GetBucketLocation has. */
const BUCKET_PARAMETER = /(?:^|&)(?:delimiter|encoding-type|location|marker|max-keys)(?:[=&]|$)/;
const BUCKET_PATH = /^\/[^/]+\/?$/;

/**
 * Whether a request wants S3's answers. An unsigned GetObject or HeadObject may show no sign of that. Its
 * answer then differs only in the body of an error, and in that a HEAD has no range.
 */
export function isFromS3Client(headers: IncomingHttpHeaders, { path, query }: Target): boolean {
  if (headers.authorization?.startsWith('AWS')) return true;
  if (CRT_AGENT.test(headers['user-agent'] ?? '')) return true;
  if (S3_HEADERS.some((name) => headers[name] !== undefined)) return true;
  return (
    query !== '' && (S3_PARAMETER.test(query) || (BUCKET_PATH.test(path) && BUCKET_PARAMETER.test(query)))
  );
}

const PATH = /^\/([^/]*)\/?(.*)$/s;

/** Each makes a GET another operation, which must not be answered with a listing or with a file's bytes. */
const OTHER_OPERATIONS = new Set(
  `abac accelerate acl analytics attributes cors encryption intelligent-tiering inventory legal-hold lifecycle
  logging metadataConfiguration metadataTable metrics notification object-lock ownershipControls policy policyStatus
  publicAccessBlock replication requestPayment retention session tagging torrent uploadId uploads versions
  website`.split(/\s+/),
);

export class S3Endpoint {
  readonly #tree: FileTree;
  readonly #catalog: Catalog;
  readonly #files: SharedInputs;
  readonly #created = new Date().toISOString();

  constructor(tree: FileTree, catalog: Catalog, files: SharedInputs) {
    this.#tree = tree;
    this.#catalog = catalog;
    this.#files = files;
  }

  async answer(exchange: Exchange): Promise<void> {
    const [, bucket, key] = PATH.exec(exchange.target.path) ?? [];
    const query = new URLSearchParams(exchange.target.query);
    // A listing of `/` has its bucket in the host name. The list of buckets would look like an empty result.
    if (bucket === '' && !key && !query.has('list-type') && !query.has('delimiter')) {
      const only = parent('Bucket', elements({ Name: BUCKET, CreationDate: this.#created }));
      return sendResult(exchange.response, 'ListAllMyBucketsResult', OWNER + parent('Buckets', only));
    }
    if (bucket !== BUCKET)
      throw new RequestError(404, 'NoSuchBucket', `There is no such bucket. ${PATH_STYLE_HINT}`);
    for (const name of query.keys()) {
      if (OTHER_OPERATIONS.has(name)) throw new RequestError(501, 'NotImplemented', `?${name} is not served`);
    }
    return key ? this.#object(decodeName(key), query, exchange) : this.#bucket(query, exchange);
  }

  async #bucket(query: URLSearchParams, exchange: Exchange): Promise<void> {
    const { request, response, signal } = exchange;
    if (request.method === 'HEAD') {
      return void response.writeHead(200, { 'x-amz-bucket-region': 'us-east-1', 'content-length': 0 }).end();
    }
    // Empty results mean us-east-1, and that versioning was never turned on.
    if (query.has('location')) return sendResult(response, 'LocationConstraint', '');
    if (query.has('versioning')) return sendResult(response, 'VersioningConfiguration', '');
    const bucket: ListedBucket = {
      name: BUCKET,
      list: (prefix, options) => this.#tree.list(prefix, { ...options, signal }),
      describe: (entry) => this.#catalog.infoOf(entry),
    };
    sendResult(response, 'ListBucketResult', await listObjects(bucket, query));
  }

  async #object(key: string, query: URLSearchParams, exchange: Exchange): Promise<void> {
    if ((query.get('versionId') ?? 'null') !== 'null') {
      throw new RequestError(400, 'InvalidArgument', 'The bucket has no versions');
    }
    const part = query.get('partNumber');
    if (part !== null && part !== '1')
      throw new RequestError(416, 'InvalidPartNumber', 'Every file is one part');
    await this.#files.use(key, exchange, async (file) => {
      const requestHeaders = withQuotedEtags(exchange.request.headers);
      // Clients that download by parts learn the length from Content-Range.
      if (part !== null && file.info.length > 0) requestHeaders.range ??= 'bytes=0-';
      await sendFile(file, exchange, {
        rangeOnHead: true,
        requestHeaders,
        extraHeaders: [],
      });
    });
  }
}

/** S3 accepts an ETag without its quotes, and several SDKs strip them. */
function withQuotedEtags(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  const quote = (etag: string | undefined): string | undefined => etag?.replace(/^[\w-]+$/, '"$&"');
  return {
    ...headers,
    'if-match': quote(headers['if-match']),
    'if-none-match': quote(headers['if-none-match']),
  };
}
