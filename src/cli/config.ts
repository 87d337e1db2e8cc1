import { Config, settings } from '@oclif/core';

import { installedPath } from '../system/installation.js';

/**
 * By default oclif lets the environment choose code and files to load, which must not be so for root. Only the commands
 * that describe Axiom itself call `load`; the others need nothing from it.
 */
export class SafeConfig extends Config {
  constructor() {
    settings.enableAutoTranspile = false;
    process.env.AXIOM_DISABLE_THEME = '1';
    super({ root: installedPath(), userPlugins: false, devPlugins: false, jitPlugins: false });
  }

  override load(): Promise<void> {
    // Without it oclif looks the user up, and fails for a uid that has no account.
    process.env.SHELL ??= '/bin/sh';
    return super.load();
  }

  override runHook(): Promise<{ successes: []; failures: [] }> {
    return Promise.resolve({ successes: [], failures: [] });
  }
}
