import { Flags } from '@oclif/core';

export const configureFlags = {
  'no-configure': Flags.boolean({ summary: "Do without what Debian's maintainer scripts would make, and run none." }),
};
