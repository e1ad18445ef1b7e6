import { BlockList, isIP } from 'node:net';
import { unescape as percentDecode } from 'node:querystring';
import { InvalidOptionError } from '@tierdir/base';

export interface ProxyServer {
  /** For messages. It holds no password. */
  readonly origin: string;
  readonly isSecure: boolean;
  readonly host: string;
  readonly port: number;
  readonly headers: Readonly<Record<string, string>>;
}

export interface Destination {
  readonly isSecure: boolean;
  readonly host: string;
  readonly port: number;
}

/** To a proxy, these would be its own machine. */
const LOOPBACK = ['localhost', '127.0.0.0/8', '::1'];

/** The proxy that the environment names for a server, by the rules of the AWS CLI and curl. */
export function proxyFor(destination: Destination, env: NodeJS.ProcessEnv): ProxyServer | undefined {
  const variable = (name: string): string => (env[name.toLowerCase()] || env[name] || '').trim();
  const name = destination.isSecure ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  if (!variable(name)) return undefined;
  const exceptions = [
    ...LOOPBACK,
    ...variable('NO_PROXY')
      .toLowerCase()
      .split(/[\s,]+/),
  ];
  if (exceptions.some((exception) => covers(exception, destination))) return undefined;
  return parseProxy(variable(name), name);
}

function covers(exception: string, { host, port }: Destination): boolean {
  if (exception === '*') return true;
  const [, name = exception, onlyPort] =
    /^\[(.*)\](?::(\d+))?$/.exec(exception) ?? /^([^:]*):(\d+)$/.exec(exception) ?? [];
  if (onlyPort && Number(onlyPort) !== port) return false;
  if (isIP(host)) return isInSubnet(host, name);
  const domain = name.replace(/^\*?\./, '');
  return domain !== '' && `.${host.toLowerCase()}`.endsWith(`.${domain}`);
}

function isInSubnet(address: string, subnet: string): boolean {
  const [network = '', prefix] = subnet.split('/');
  if (isIP(network) !== isIP(address)) return false;
  const [family, maxBits] = isIP(address) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  const bits = prefix === undefined ? maxBits : Number.parseInt(prefix, 10);
  if (!(bits >= 0 && bits <= maxBits)) return false;
  const list = new BlockList();
  list.addSubnet(network, bits, family);
  return list.check(address, family);
}

function parseProxy(text: string, variable: string): ProxyServer {
  const url = text.includes('://') ? text : `http://${text}`;
  if (!/^https?:/i.test(url) || !URL.canParse(url)) {
    // The value is left out, as it may hold a password.
    throw new InvalidOptionError(`${variable} must be an http:// or https:// URL`);
  }
  const { origin, protocol, hostname, port, username, password } = new URL(url);
  const isSecure = protocol === 'https:';
  const login = Buffer.from(percentDecode(`${username}:${password}`)).toString('base64');
  return {
    origin,
    isSecure,
    host: hostname.replace(/^\[(.*)\]$/, '$1'),
    port: Number(port || (isSecure ? 443 : 80)),
    headers: username ? { 'proxy-authorization': `Basic ${login}` } : {},
  };
}
