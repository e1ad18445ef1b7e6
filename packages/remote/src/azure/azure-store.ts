import { InvalidOptionError } from '@tierdir/base';
import { check } from '@tierdir/base/options';
import { cloudSettings } from '../cloud/cloud-bucket.js';
import { CloudStore } from '../cloud/cloud-store.js';
import { type AzureStoreOptions, azureAccess, azureStoreOptions } from './azure-options.js';
import { AzureClient } from './client.js';
import { Container } from './container.js';

const CONTAINER_NAME = /^(?:(?=.{3,63}$)[a-z\d]+(?:-[a-z\d]+)*|\$web)$/;

/** A prefix of a container in Azure Blob Storage. An object's version is its ETag. It needs `@azure/storage-blob`. */
export class AzureStore extends CloudStore {
  constructor(storeOptions: AzureStoreOptions) {
    const options = check(azureStoreOptions, storeOptions);
    const { container } = options;
    if (typeof container !== 'string' || !CONTAINER_NAME.test(container)) {
      throw new InvalidOptionError(
        "In az://container/prefix, the container's name has 3 to 63 lower-case letters, digits and single hyphens. The account goes in AZURE_STORAGE_ACCOUNT",
      );
    }
    // It would be taken for a part of the prefix, which messages quote.
    if (/[?&]sig=/.test(String(options.prefix)))
      throw new InvalidOptionError(
        'An az:// remote takes no query: give a SAS token as AZURE_STORAGE_SAS_TOKEN',
      );
    const access = azureAccess(options);
    const settings = cloudSettings(`az://${container}`, access, options);
    super(settings, () => new Container(new AzureClient(container, access, settings)));
  }
}
