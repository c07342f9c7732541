import { quote } from '../errors/error.ts';
import { badSetting } from './settings.ts';

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** One item of the setting `name`: `host`, `host:port` or `[IPv6]:port`. */
export function parseAddress(name: string, text: string, defaultPort: number): Address {
  const [, ipv6, named, digits] = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i.exec(text) ?? [];
  const [host, port] = [ipv6 ?? named, Number(digits ?? defaultPort)];
  if (host && port >= 1 && port <= 65_535) return { host, port };
  // What comes before an @ may be a password.
  const shown = text.includes('@') ? 'an address with credentials' : quote(text);
  throw badSetting(name, `${shown} is not host, host:port or [IPv6]:port. Separate several by commas.`);
}

export function showAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
