// The grammar of addresses, for the options and for the sockets that they lead to.
import { isIP, isIPv4, isIPv6, SocketAddress } from 'node:net';
import { LIMITS } from '../core/limits.js';

export interface HostAndPort {
  /** An IPv6 address has no brackets here. */
  readonly host: string;
  readonly port: number;
}

const MAX_PORT = 65_535;
const ADDRESS = /^(?:\[([^\]]+)\]|([^:[\]]+)):(\d{1,5})$/;
const HOST_NAME = /^(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?$/;
/** The resolver would read '10.1' or '010.0.0.1' as some IP address, and rarely as the one that was meant. */
const MISTYPED_IP = /(?:^|\.)(?:\d+|0x[\da-f]*)\.?$/i;
const IPV4_IN_IPV6 = /^::ffff:(?=\d+\.)/;

/** Spelled the way a socket would, so that equal addresses are equal strings. Undefined if it is no address. */
export function canonicalAddress(text: string): string | undefined {
  const [, bracketed, plain = '', port] = (text.length <= LIMITS.addressBytes && ADDRESS.exec(text)) || [];
  if (port === undefined || Number(port) > MAX_PORT) return undefined;
  if (bracketed !== undefined) {
    return isIPv6(bracketed) ? joinAddress(canonicalIpv6(bracketed), Number(port)) : undefined;
  }
  const valid = isIPv4(plain) || (HOST_NAME.test(plain) && !MISTYPED_IP.test(plain));
  return valid ? joinAddress(plain.toLowerCase(), Number(port)) : undefined;
}

function canonicalIpv6(ip: string): string {
  const [address, ...zone] = ip.split('%');
  return [new SocketAddress({ address, family: 'ipv6' }).address, ...zone].join('%');
}

/** An IPv4 address is written as one, also when a dual-stack socket reports it inside an IPv6 address. */
export function joinAddress(host: string, port: number): string {
  if (!host.includes(':')) return `${host}:${port}`;
  return IPV4_IN_IPV6.test(host) ? `${host.replace(IPV4_IN_IPV6, '')}:${port}` : `[${host}]:${port}`;
}

export function splitAddress(address: string): HostAndPort {
  const colon = address.lastIndexOf(':');
  const host = address.startsWith('[') ? address.slice(1, colon - 1) : address.slice(0, colon);
  return { host, port: Number(address.slice(colon + 1)) };
}

/** 4 or 6, or 0 for a host name. */
export function familyOf(address: string): number {
  return isIP(splitAddress(address).host);
}

export function isWildcard(address: string): boolean {
  return address.startsWith('0.0.0.0:') || address.startsWith('[::]:');
}

export function isLoopback(address: string): boolean {
  const { host } = splitAddress(address);
  return host === 'localhost' || host === '::1' || (isIPv4(host) && host.startsWith('127.'));
}
