// `verify-provenance --rebuild` for packages that came from a repository.
import { Flags } from '@oclif/core';

import type { Context } from '../../operations/context.js';
import type { CheckedPackage } from '../../operations/packages/verify.js';
import type { ConversionOptions, ConversionVerification } from '../../operations/packages/verify-conversions.js';
import { joinKeyrings, readKeyringFile } from '../../sources/apt/openpgp.js';
import { pkgTrustOf, readPkgKeys } from '../../sources/pkg/keys.js';
import { plural } from '../../validation/text.js';
import { parseSourceUrl } from '../../validation/url.js';
import { typedLocation } from './sources.js';
import { readVerification, verificationFlags } from './verification.js';

const repeatable = { multiple: true, multipleNonGreedy: true } as const;

export const conversionFlags = {
  log: Flags.string({
    summary: "Check another host's packages, from its export, its store's root or its published log.",
    helpValue: 'SOURCE',
    dependsOn: ['rebuild'],
  }),
  mirror: Flags.string({
    summary: "Your own copy of a repository: a URL or a folder. Repeatable. Default: the repository's URL.",
    helpValue: 'URL',
    dependsOn: ['rebuild'],
    ...repeatable,
  }),
  keyring: Flags.string({
    summary: "Your own copy of upstream's OpenPGP keys. Repeatable. Default: the log's copy.",
    helpValue: 'FILE',
    dependsOn: ['rebuild'],
    ...repeatable,
  }),
  pubkey: Flags.string({
    summary: "Your own copy of a pkg repository's public key.",
    helpValue: 'FILE',
    dependsOn: ['rebuild'],
    exclusive: ['fingerprints'],
  }),
  fingerprints: Flags.string({
    summary: "Your own copy of a pkg repository's fingerprints.",
    helpValue: 'DIR',
    dependsOn: ['rebuild'],
  }),
  key: verificationFlags.key,
  checkpoint: verificationFlags.checkpoint,
  ca: verificationFlags.ca,
};

interface ConversionFlags {
  log?: string;
  mirror?: string[];
  keyring?: string[];
  pubkey?: string;
  fingerprints?: string;
  key?: string;
  checkpoint?: string[];
  ca?: string;
}

export async function readConversionFlags(
  context: Context,
  { log, mirror = [], keyring, pubkey, fingerprints, key, checkpoint, ca }: ConversionFlags,
): Promise<Omit<ConversionOptions, 'targets'>> {
  const apt = keyring && (await joinKeyrings(keyring.map(readKeyringFile)));
  const trust = pkgTrustOf({ pubkey, fingerprints });
  const pkg = trust && readPkgKeys(trust);
  return {
    log,
    ca,
    mirrors: mirror.map((text) => parseSourceUrl(typedLocation(text), '--mirror', { allowHttp: true })),
    keys: (apt ?? pkg) && { apt, pkg },
    verification: await readVerification(context, { key, checkpoint, ca }),
  };
}

export function describeConversion({ provenance, path }: CheckedPackage): string {
  return `the same as converting ${path} of ${provenance?.upstream?.suite}`;
}

export function describeCoverage({
  fingerprints,
  own_keyring,
  not_converted,
  anchored,
}: ConversionVerification): string[] {
  return [
    fingerprints.length > 0 && `Upstream's signatures are by ${fingerprints.join(', ')}.`,
    !own_keyring &&
      "Upstream's keys came from the log itself: compare those fingerprints, or give your own --keyring, --pubkey or --fingerprints.",
    !anchored && 'Without --key and --checkpoint, nothing shows that this is the whole log of that host.',
    not_converted > 0 && `Not checked: ${plural(not_converted, 'package')} that came from no repository.`,
  ].filter((line) => line !== false);
}
