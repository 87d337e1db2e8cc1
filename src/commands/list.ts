import { AxiomCommand } from '../cli/base-command.js';
import { momentFlags, readMoment } from '../cli/flags/moment.js';
import { type ListedPackage, listPackage, packageTable } from '../cli/output/packages.js';
import { allPackages } from '../projections/find-packages.js';

export default class List extends AxiomCommand {
  static override summary = 'List the packages in the store.';
  static override examples = ['axiom list', 'axiom list --at "3 days ago"'];
  static override flags = momentFlags;

  async run(): Promise<ListedPackage[]> {
    const { flags } = await this.parse(List);
    const context = await this.context(flags);
    const packages = await readMoment(context, flags, ({ state }) =>
      allPackages(state).map((row) => listPackage(context.layout, state, row)),
    );
    return this.report(packages, packageTable(packages, 'The store has no packages.'));
  }
}
