// The flags that say how to reach a remote, under the names of the clouds' own commands. Every command with a remote
// argument gets them. Secrets come only from the environment, as other users can see a command line.

import { InvalidOptionError } from '@tierdir/base';
import type { Remote } from '@tierdir/directory';
import type { RemoteStore } from '@tierdir/remote';
import { type Command, Option } from 'commander';
import { RemoteArgument } from './flags.js';
import { checkOnlyReads, headerOption, headersOf } from './web-flags.js';

/** Those with `--record` write too. */
const WRITING_COMMANDS = ['push', 'restore', 'copy', 'gc'];
const CLOUDS = ['s3', 'gs', 'az'];
const WEB = ['http', 'https'];
const NETWORK = [...CLOUDS, ...WEB];

interface RemoteFlag {
  readonly option: Option;
  /** The kinds of remote that take it. */
  readonly schemes: readonly string[];
  /** The store's options for a value. Default: the value, under the flag's own name. */
  readonly toOptions?: (value: unknown) => object;
  /** For a copy between two clouds, the one that it is meant for. Default: both. */
  readonly choose?: (schemes: readonly string[]) => readonly string[];
}

function accessFlags(): RemoteFlag[] {
  return [
    {
      option: new Option('--endpoint-url <url>', "a service other than the cloud's own"),
      schemes: CLOUDS,
      toOptions: (endpoint) => ({ endpoint }),
      // One cloud's credentials must not go to the other's endpoint.
      choose(schemes) {
        if (schemes.includes('s3')) return ['s3'];
        throw new InvalidOptionError(
          '--endpoint-url cannot serve both az:// and gs://. Set AZURE_STORAGE_SERVICE_ENDPOINT or STORAGE_EMULATOR_HOST',
        );
      },
    },
    {
      option: new Option('--no-sign-request', 'send no credentials, for a public bucket'),
      schemes: CLOUDS,
      toOptions: () => ({ noSignRequest: true }),
      choose: (schemes) => schemes.slice(0, 1),
    },
    { option: new Option('--ca-bundle <file>', 'the certificate authorities to trust'), schemes: NETWORK },
    { option: new Option('--no-hedge', 'never race a slow read with a second request'), schemes: NETWORK },
    {
      option: headerOption(),
      schemes: WEB,
      toOptions: (lines) => ({ headers: headersOf(lines as string[]) }),
    },
    {
      option: new Option('--account-name <name>', 'the storage account'),
      schemes: ['az'],
      toOptions: (account) => ({ account }),
    },
    ...forS3(
      new Option('--region <name>', "the bucket's region"),
      new Option('--profile <name>', 'a profile in the AWS files'),
      new Option('--request-payer [who]', 'agree to pay, in a requester-pays bucket')
        .choices(['requester'])
        .preset('requester'),
      new Option('--addressing-style <style>', 'where the bucket goes in a URL').choices([
        'auto',
        'path',
        'virtual',
      ]),
    ),
  ];
}

function writeFlags(): RemoteFlag[] {
  return forS3(
    new Option('--sse [kind]', 'encrypt new objects on the server')
      .choices(['AES256', 'aws:kms', 'aws:kms:dsse'])
      .preset('AES256'),
    new Option('--sse-kms-key-id <key>', 'the KMS key to encrypt them with'),
    new Option('--storage-class <class>', 'of new objects, such as INTELLIGENT_TIERING'),
  );
}

function forS3(...options: Option[]): RemoteFlag[] {
  return options.map((option) => ({ option, schemes: ['s3'] }));
}

/** Opens the remotes of the running command, as its flags ask. */
export class Remotes {
  readonly #optionsByScheme = new Map<string, object>();
  /** The URLs that hold a token, by location. */
  readonly #urls = new Map<string, string>();
  readonly #opened: RemoteStore[] = [];

  /** Gives a command the flags if it takes a remote. Its action does not see them. */
  addFlagsTo(command: Command): void {
    if (!command.registeredArguments.some((argument) => argument instanceof RemoteArgument)) return;
    const writes =
      WRITING_COMMANDS.includes(command.name()) || command.options.some(({ long }) => long === '--record');
    const flags = [...accessFlags(), ...(writes ? writeFlags() : [])];
    for (const { option, schemes } of flags)
      command.addOption(option.helpGroup(schemes.length > 1 ? 'Remote:' : `Remote (${schemes[0]}:// only):`));
    command.hook('preAction', async () => {
      this.#takeFlags(command, flags);
      await this.#takeTokens(command);
    });
  }

  async open(location: string): Promise<Remote> {
    const hasOptions = this.#optionsByScheme.has(schemeOf(location)) || this.#urls.has(location);
    return hasOptions ? this.openStore(location) : location;
  }

  async openStore(location: string): Promise<RemoteStore> {
    const { openStore } = await import('@tierdir/remote');
    const store = openStore(
      this.#urls.get(location) ?? location,
      this.#optionsByScheme.get(schemeOf(location)),
    );
    this.#opened.push(store);
    return store;
  }

  async close(): Promise<void> {
    await Promise.all(this.#opened.map((store) => store.close()));
  }

  #takeFlags(command: Command, flags: readonly RemoteFlag[]): void {
    const values = command.opts();
    const remotes = command.processedArgs.filter(
      (_, index) => command.registeredArguments[index] instanceof RemoteArgument,
    );
    const inUse = [...new Set(remotes.map(schemeOf))];
    for (const { option, schemes, toOptions, choose } of flags) {
      const name = option.attributeName();
      const value: unknown = values[name];
      delete values[name];
      if (command.getOptionValueSource(name) !== 'cli') continue;
      const takers = inUse.filter((scheme) => schemes.includes(scheme));
      // Above all, `--sse` must not seem to encrypt a folder.
      if (takers.length === 0)
        throw new InvalidOptionError(`${option.long} needs an ${schemes.join(':// or ')}:// remote`);
      for (const scheme of choose && takers.length > 1 ? choose(takers) : takers) {
        const options = toOptions?.(value) ?? { [name]: value };
        this.#optionsByScheme.set(scheme, { ...this.#optionsByScheme.get(scheme), ...options });
      }
    }
  }

  /** The action sees only the location of a web server's URL, so that it cannot print or store a token. */
  async #takeTokens(command: Command): Promise<void> {
    const { processedArgs: args, registeredArguments } = command;
    for (const [index, url] of args.entries()) {
      const scheme = registeredArguments[index] instanceof RemoteArgument ? schemeOf(url) : '';
      if (!WEB.includes(scheme)) continue;
      checkOnlyReads(command);
      const headers = headersOf();
      if (Object.keys(headers).length > 0)
        this.#optionsByScheme.set(scheme, { headers, ...this.#optionsByScheme.get(scheme) });
      const { location } = await this.openStore(url);
      if (location !== url) this.#urls.set(location, url);
      args[index] = location;
    }
  }
}

/** Empty for a folder. */
function schemeOf(location: string | undefined): string {
  return /^(\w+):/.exec(location ?? '')?.[1]?.toLowerCase() ?? '';
}
