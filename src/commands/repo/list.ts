import { AxiomCommand } from '../../cli/base-command.js';
import { repositoryTable } from '../../cli/output/repositories.js';
import { type ListedRepository, listRepositories } from '../../operations/sources/repositories.js';

export default class RepoList extends AxiomCommand {
  static override summary = 'List the repositories, highest priority first, with the last release file of each suite.';
  static override examples = ['axiom repo list'];

  async run(): Promise<ListedRepository[]> {
    const { flags } = await this.parse(RepoList);
    const repositories = listRepositories((await this.context(flags)).layout);
    return this.report(repositories, repositoryTable(repositories));
  }
}
