export type { Advice, Mapper, MapperName, Mapping } from './mapper.js';
