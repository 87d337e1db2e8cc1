import { Args } from '@oclif/core';

export const snapshotArgument = Args.string({
  description: 'A name that `axiom snapshot list` shows.',
  required: true,
});

export const holdArguments = {
  snapshot: snapshotArgument,
  tag: Args.string({ description: "The hold's name.", default: 'axiom:keep' }),
};
