import { AxiomCommand } from '../cli/base-command.js';
import { FORMAT_VERSION } from '../events/catalogue/store.js';

export default class Version extends AxiomCommand {
  static override summary = "Print Axiom's version, and the store format that it writes.";
  static override examples = ['axiom version'];

  async run(): Promise<{ version: string; format: number }> {
    await this.context((await this.parse(Version)).flags);
    await this.config.load();
    const { version } = this.config;
    return this.report(
      { version, format: FORMAT_VERSION },
      `axiom ${version} (store format ${FORMAT_VERSION}, Node.js ${process.versions.node})`,
    );
  }
}
