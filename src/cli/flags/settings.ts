import { Flags } from '@oclif/core';

import { MODES } from '../../events/catalogue/settings.js';
import type { SettingsEdit } from '../../rules/profile-file.js';

export const modeFlag = Flags.option({
  options: MODES,
  summary: 'How programs see the environment: on the search paths, as /, or as /usr/local.',
})();

const repeated = { multiple: true, multipleNonGreedy: true } as const;

export const settingsFlags = {
  mode: modeFlag,
  bind: Flags.string({
    summary: "In root mode, also show this file or folder of the host's.",
    helpValue: 'SOURCE[:TARGET][:ro]',
    ...repeated,
  }),
  unbind: Flags.string({ summary: 'Remove the bind at this path.', helpValue: 'TARGET', ...repeated }),
  variable: Flags.string({ summary: 'Set a variable for its programs.', helpValue: 'NAME=VALUE', ...repeated }),
  unset: Flags.string({ summary: 'Stop setting this variable.', helpValue: 'NAME', ...repeated }),
  'library-path': Flags.boolean({ summary: 'In path mode, set LD_LIBRARY_PATH. Default: yes.', allowNo: true }),
};

export function readSettingsEdit(
  flags: Omit<SettingsEdit, 'library_path'> & { 'library-path'?: boolean },
): SettingsEdit {
  const { mode, bind, unbind, variable, unset } = flags;
  return { mode, bind, unbind, variable, unset, library_path: flags['library-path'] };
}
