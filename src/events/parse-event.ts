import { AxiomError } from '../system/errors.js';
import { parseJson } from '../validation/schema.js';
import { logEvent, type LogEvent } from './catalogue.js';
import { logError } from './errors.js';
import { splitRecord } from './record.js';

/** The event in a record, whose signature is not checked here. */
export function parseEvent(record: string, seq: number): LogEvent {
  try {
    return parseJson(splitRecord(record)?.body ?? '', logEvent(), `event ${seq}`);
  } catch (error) {
    if (!(error instanceof AxiomError)) throw error;
    throw logError('record_malformed', error.message, 'Run `axiom log verify` to see what was altered.');
  }
}
