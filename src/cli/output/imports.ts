import { packageLabel } from '../../events/catalogue/packages.js';
import type { Imported } from '../../operations/packages/import.js';
import { buildIdOf } from '../../packages/statement.js';
import { columns } from './table.js';

const OUTCOMES: Record<Imported['outcome'], string> = {
  imported: 'Imported',
  resigned: 'Took the new signatures of',
  healed: 'Replaced the damaged',
  unchanged: 'Already had',
};

export function describeImports(imported: readonly Imported[]): string[] {
  return columns(
    imported.map((item) => [
      `${OUTCOMES[item.outcome]} ${packageLabel(item)}`,
      buildIdOf(item.id),
      item.unsigned ? 'unsigned' : '',
    ]),
  );
}
