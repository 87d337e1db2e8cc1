import { errorMessage } from '../../system/errors.js';
import { readWitnesses } from '../../witness/configuration.js';
import type { Context } from '../context.js';

/** Call once the writer's lock is released. The change stands whatever the witnesses say, so this only warns. */
export async function cosignAfterChange(context: Context): Promise<void> {
  try {
    const configuration = readWitnesses(context.layout);
    if (!configuration?.afterEachChange || configuration.witnesses.length === 0) return;
    const { cosign } = await import('./cosign.js');
    await cosign(context, configuration, { attempts: 1, keep: true });
  } catch (error) {
    context.reporter.warn(`this change is not witnessed yet: ${errorMessage(error)}`);
  }
}
