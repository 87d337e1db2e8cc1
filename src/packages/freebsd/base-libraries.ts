// pkg looks in the host's /lib and /usr/lib for these. A conversion may not depend on the host, so it has a list.
// Some ports bring their own copy, as gcc does of libgcc_s, and must not be pulled in for it.

/** The base system's at every version. */
const ALWAYS = new Set(
  `80211 alias be bluetooth bsdxml bsm bsnmp bz2 c c++ calendar cam cap_dns cap_net casper crypt ctf cuse cxxrt devctl
  devinfo devstat dialog dl dpv dtrace execinfo fetch gcc_s geom gpio ipsec jail kiconv kvm lzma m md memstat mp mt
  netgraph nv nvpair omp opie pam pmc proc procstat pthread radius regex rpcsvc rt sbuf sdp smb stdthreads sys sysdecode
  tacplus thr thread_db ufs ugidfw ulog usb usbhid util uutil vgl vmmapi wrap xo ypclnt z zfs zfs_core zpool`.split(
    /\s+/,
  ),
);

/** Ports offer these too, under other numbers. */
const BY_NUMBER = new Map([
  ...['ssl', 'crypto'].map((name): [string, string[]] => [name, ['8', '111', '30', '35']]),
  ...['ncurses', 'ncursesw', 'tinfow'].map((name): [string, string[]] => [name, ['8', '9']]),
  ...['formw', 'menuw', 'panelw'].map((name): [string, string[]] => [name, ['5']]),
  ...['asn1', 'heimbase', 'hx509', 'krb5', 'roken', 'wind'].map((name): [string, string[]] => [name, ['11']]),
  ...['gssapi', 'gssapi_krb5'].map((name): [string, string[]] => [name, ['10']]),
  ['archive', ['7']],
  ['com_err', ['5']],
  ['edit', ['7', '8']],
  ['elf', ['2']],
  ['magic', ['4']],
  ['pcap', ['8']],
]);

/** `soname` is as pkg writes it, such as `libc.so.7` or `libc.so.7:32`. */
export function isBaseLibrary(soname: string): boolean {
  const [, name = '', number = ''] = /^lib(.+)\.so(?:\.(\d+))?(?::32)?$/.exec(soname) ?? [];
  return ALWAYS.has(name) || (BY_NUMBER.get(name)?.includes(number) ?? false);
}
