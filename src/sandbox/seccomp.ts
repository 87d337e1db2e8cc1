// The kernel's keyrings belong to no namespace, and a session's keyring stays open to a process that changes its uid.
// So a build is denied add_key, request_key and keyctl, whose numbers follow one another on every ABI.
//
// A maintainer script expects to be root, in a namespace that has only one uid. So the calls that change an owner or an
// identity succeed for it and do nothing. So do those that wait for the disk, since it works on a scratch copy.

interface Abi {
  /** Its AUDIT_ARCH_ value. */
  arch: number;
  addKey: number;
  /** The chown, setuid and sync families. */
  feigned?: number[];
}

const ABIS: Partial<Record<string, Abi[]>> = {
  x64: [
    {
      arch: 0xc000003e,
      addKey: 248,
      feigned: [92, 93, 94, 260, 105, 106, 113, 114, 116, 117, 119, 122, 123, 74, 75, 162, 277, 306],
    },
    { arch: 0x40000003, addKey: 286 },
  ],
  arm64: [
    {
      arch: 0xc00000b7,
      addKey: 217,
      feigned: [54, 55, 143, 144, 145, 146, 147, 149, 151, 152, 159, 81, 82, 83, 84, 267],
    },
    { arch: 0x40000028, addKey: 309 },
  ],
};

const [LOAD, AND, IF_EQUAL, IF_ABOVE, IF_AT_LEAST, RETURN] = [0x20, 0x54, 0x15, 0x25, 0x35, 0x06];
const [NUMBER_OFFSET, ARCH_OFFSET] = [0, 4];
/** x32 calls have x86-64's numbers with one more bit. */
const WITHOUT_X32_BIT = 0xbfffffff;
const ALLOW = 0x7fff0000;
const SUCCEED_UNDONE = 0x00050000;
const FAIL_WITH_EPERM = 0x00050001;

/** A classic BPF program for `bwrap --seccomp`. Undefined on a processor whose numbers are not listed here. */
export function syscallFilter({ feignsRoot }: { feignsRoot: boolean }): Buffer | undefined {
  const checks = ABIS[process.arch]?.flatMap(({ arch, addKey, feigned = [] }) => {
    const body = [
      instruction(LOAD, NUMBER_OFFSET),
      instruction(AND, WITHOUT_X32_BIT),
      ...(feignsRoot ? feigned : []).flatMap((call) => [
        instruction(IF_EQUAL, call, 0, 1),
        instruction(RETURN, SUCCEED_UNDONE),
      ]),
      instruction(IF_AT_LEAST, addKey, 0, 2),
      instruction(IF_ABOVE, addKey + 2, 1, 0),
      instruction(RETURN, FAIL_WITH_EPERM),
      instruction(RETURN, ALLOW),
    ];
    return [instruction(LOAD, ARCH_OFFSET), instruction(IF_EQUAL, arch, 0, body.length), ...body];
  });
  return checks && Buffer.concat([...checks, instruction(RETURN, FAIL_WITH_EPERM)]);
}

function instruction(code: number, value: number, skipIfTrue = 0, skipIfFalse = 0): Buffer {
  const bytes = Buffer.from([code, 0, skipIfTrue, skipIfFalse, 0, 0, 0, 0]);
  bytes.writeUInt32LE(value, 4);
  return bytes;
}
