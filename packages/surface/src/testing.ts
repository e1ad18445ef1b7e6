export { type StoreCheck, type StoreContractOptions, storeContract } from '@tierdir/remote/contract';
