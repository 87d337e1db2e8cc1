import { MutatingCommand } from '../../cli/mutating-command.js';
import { rotateLogKey, type Rotation } from '../../operations/log/rotate-key.js';

export default class LogRotateKey extends MutatingCommand {
  static override summary = 'Replace the log key. The old key signs for the new one, and is then destroyed.';
  static override examples = ['axiom log rotate-key --reason "yearly rotation"'];

  async run(): Promise<Rotation> {
    const { flags } = await this.parse(LogRotateKey);
    const context = await this.writeContext(flags);
    await this.confirm(flags, 'Replace the log key, and destroy the old one?');
    const { result } = await this.apply(context, flags, rotateLogKey);
    return this.report(
      result,
      `Replaced the log key at event ${result.seq}. The first key, log/log.pub, still verifies the whole log.`,
      'Checkpoints are now signed by this key, which each witness has to be given:',
      result.vkey,
    );
  }
}
