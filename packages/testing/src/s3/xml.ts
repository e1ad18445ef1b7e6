type XmlValue = string | number | boolean | Date | XmlFields | readonly XmlFields[] | undefined;

export interface XmlFields {
  readonly [name: string]: XmlValue;
}

export function xml(root: string, fields: XmlFields): string {
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element(root, fields)}`;
}

function element(name: string, value: XmlValue): string {
  if (value === undefined) return '';
  if (Array.isArray(value)) return value.map((item) => element(name, item)).join('');
  return `<${name}>${content(value)}</${name}>`;
}

function content(value: NonNullable<XmlValue>): string {
  if (value instanceof Date) return value.toISOString();
  if (typeof value !== 'object') return String(value).replace(/[<>&"\r\n]/g, (c) => `&#${c.charCodeAt(0)};`);
  return Object.entries(value)
    .map(([name, child]) => element(name, child))
    .join('');
}
