import { InvalidOptionError } from '@tierdir/base';
import { lazySection, secret, unchecked, withMethod } from '@tierdir/base/options';
import { type CloudOptions, cloudFields } from '../cloud/cloud-bucket.js';
import { checkedEndpoint, type NetworkOptions } from '../net/settings.js';

/** A `TokenCredential`, such as any of `@azure/identity`. */
export interface AzureCredential {
  getToken(scopes: string | string[]): Promise<{ token: string; expiresOnTimestamp: number } | null>;
}

/** What an `az://` location does not say. Each option defaults to the Azure CLI's variable. */
export interface AzureOptions extends CloudOptions {
  /** Gives the account and its key or SAS token. Default: `AZURE_STORAGE_CONNECTION_STRING`. */
  readonly connectionString?: string | undefined;
  /** Default: `AZURE_STORAGE_ACCOUNT`. */
  readonly account?: string | undefined;
  /** The account's URL. Default: `AZURE_STORAGE_SERVICE_ENDPOINT`, or `https://<account>.blob.core.windows.net`. */
  readonly endpoint?: string | undefined;
  /** Default: `AZURE_STORAGE_KEY`. */
  readonly accountKey?: string | undefined;
  /** Default: `AZURE_STORAGE_SAS_TOKEN`. */
  readonly sasToken?: string | undefined;
  /** Default, without a key or a SAS token: `DefaultAzureCredential`. */
  readonly credential?: AzureCredential | undefined;
}

export interface AzureStoreOptions extends AzureOptions {
  readonly container: string;
  /** The root inside the container, with or without a final `/`. Default: the whole container. */
  readonly prefix?: string | undefined;
}

/** The account's URL, and at most one way to sign in. With none, the default credentials are used. */
export interface AzureAccess extends Pick<AzureOptions, 'account' | (typeof SIGN_INS)[number]> {
  readonly endpoint: string;
  /** Azurite's built-in account, whose key the library knows. */
  readonly isDevelopment?: boolean;
}

export const azureStoreOptions = lazySection(() => {
  const secretText = secret(/\S/, 'text and not empty').optional();
  return {
    ...cloudFields,
    container: unchecked(),
    connectionString: secretText,
    account: secretText,
    accountKey: secretText,
    sasToken: secretText,
    credential: withMethod<AzureCredential>('getToken', 'those of @azure/identity do').optional(),
  };
});

type SignInOptions = Omit<AzureOptions, keyof NetworkOptions>;
const SIGN_INS = ['accountKey', 'sasToken', 'credential', 'noSignRequest'] as const;
const DEVELOPMENT_ACCOUNT = 'devstoreaccount1';
const BASE64 = /^(?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2}==|[A-Za-z\d+/]{3}=)?$/;

/** No message quotes a value, as a secret may have been put in the wrong place. */
export function azureAccess(options: SignInOptions): AzureAccess {
  const [signIn, other] = SIGN_INS.filter((name) => options[name]);
  if (other) throw new InvalidOptionError(`Give either ${signIn} or ${other}, not both`);

  const defaults = defaultsFor(options);
  const account = options.account ?? defaults.account ?? accountIn(options.endpoint);
  if (account !== undefined && !/^[a-z\d]{3,24}$/.test(account))
    throw new InvalidOptionError("An Azure storage account's name has 3 to 24 lower-case letters and digits");
  const endpoint =
    options.endpoint ?? defaults.endpoint ?? (account && `https://${account}.blob.core.windows.net`);
  if (!endpoint) {
    throw new InvalidOptionError(
      'An az:// remote needs its account: set AZURE_STORAGE_ACCOUNT (--account-name) or AZURE_STORAGE_CONNECTION_STRING',
    );
  }
  if (String(endpoint).includes('?'))
    throw new InvalidOptionError(
      'The Azure endpoint takes no query: give a SAS token as AZURE_STORAGE_SAS_TOKEN',
    );
  const { accountKey, sasToken, credential, noSignRequest, isDevelopment }: Partial<AzureAccess> = signIn
    ? options
    : defaults;
  if (accountKey && !account)
    throw new InvalidOptionError("An Azure account key needs the account's name too");
  if (accountKey && !BASE64.test(accountKey.trim()))
    throw new InvalidOptionError('The Azure account key is not base64');
  return {
    endpoint: checkedEndpoint(endpoint, 'The Azure endpoint'),
    account,
    accountKey: accountKey?.trim(),
    sasToken: accountKey ? undefined : sasToken && checkedSas(sasToken),
    credential,
    noSignRequest,
    isDevelopment,
  };
}

function defaultsFor({ connectionString, account }: SignInOptions): Partial<AzureAccess> {
  const found = connectionString ? parseConnectionString(connectionString) : fromEnvironment();
  // The portal's connection string for a SAS token has no AccountName.
  const named = found.account ?? accountIn(found.endpoint);
  if (account === undefined || account === (named ?? account)) return { ...found, account: named };
  if (connectionString) throw new InvalidOptionError('account and connectionString name different accounts');
  // The variables describe another account, whose secrets must not go to this one.
  return {};
}

function accountIn(endpoint: string | undefined): string | undefined {
  return /^https?:\/\/([a-z\d]{3,24})\.blob\./.exec(endpoint ?? '')?.[1];
}

function fromEnvironment(): Partial<AzureAccess> {
  const variable = (name: string): string | undefined =>
    process.env[`AZURE_STORAGE_${name}`]?.trim() || undefined;
  const connectionString = variable('CONNECTION_STRING');
  if (connectionString) return parseConnectionString(connectionString);
  // The longer names are those of Litestream, Arrow and fsspec.
  return {
    account: variable('ACCOUNT') ?? variable('ACCOUNT_NAME'),
    endpoint: variable('SERVICE_ENDPOINT'),
    accountKey: variable('KEY') ?? variable('ACCOUNT_KEY'),
    sasToken: variable('SAS_TOKEN'),
  };
}

/** The library reads one too, but only once it is loaded, and a store's id needs the endpoint before that. */
function parseConnectionString(text: string): Partial<AzureAccess> {
  const fields = new Map<string, string>();
  for (const field of text.split(';').filter((it) => it.trim())) {
    const [, name, value = ''] = /^([a-z]+)\s*=\s*(.*)$/i.exec(field.trim()) ?? [];
    if (!name)
      throw new InvalidOptionError(
        'An Azure connection string has the form Name=value;Name=value, without quotes',
      );
    if (value) fields.set(name.toLowerCase(), value);
  }
  if (fields.get('usedevelopmentstorage')?.toLowerCase() === 'true') {
    const host = fields.get('developmentstorageproxyuri')?.replace(/\/$/, '') ?? 'http://127.0.0.1';
    const endpoint = `${host}${/:\d+$/.test(host) ? '' : ':10000'}/${DEVELOPMENT_ACCOUNT}`;
    return { account: DEVELOPMENT_ACCOUNT, endpoint, isDevelopment: true };
  }
  const account = fields.get('accountname');
  const protocol = fields.get('defaultendpointsprotocol') ?? 'https';
  const suffix = fields.get('endpointsuffix') ?? 'core.windows.net';
  const endpoint = fields.get('blobendpoint') ?? (account && `${protocol}://${account}.blob.${suffix}`);
  if (!endpoint)
    throw new InvalidOptionError('The Azure connection string has neither AccountName nor BlobEndpoint');
  return {
    account,
    endpoint,
    accountKey: fields.get('accountkey'),
    sasToken: fields.get('sharedaccesssignature'),
  };
}

function checkedSas(given: string): string {
  const token = given.trim().replace(/^\?/, '');
  if (/^\w+=/.test(token) && new URLSearchParams(token).has('sig')) return token;
  throw new InvalidOptionError('A SAS token is the query of a SAS URL, such as sv=…&sig=…, without quotes');
}
