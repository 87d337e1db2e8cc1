// The report's script. It verifies the log that the page carries, and draws the history again from that alone.
import { portableCrypto } from '../../../crypto/portable.js';
import type { LogEvent } from '../../../events/catalogue.js';
import type { State } from '../../../projections/state.js';
import { fromBase64 } from '../../../system/bytes.js';
import { AxiomError, errorMessage } from '../../../system/errors.js';
import { exportInMemory } from '../../log/export-source.js';
import { portableOptions } from '../../log/portable-options.js';
import { describeReport, type LogReport } from '../../log/report.js';
import { replayLog } from '../../log/verify.js';
import { findRevoked } from '../../revoked.js';
import { html } from '../html.js';
import { Lifetimes } from '../lifetimes.js';
import { livesSection } from '../lives.js';
import { type AnchorEnd, inventorySection, toneOf, verdictBox } from '../sections.js';
import { provenanceTable, TrustHistory, trustSections } from '../trust.js';
import { draw, element, valuesOf } from './dom.js';
import { Timeline } from './timeline.js';

const BREATHE_EVERY_MS = 100;
const timeline = new Timeline();
/** A check that a later one has overtaken draws nothing, or an old pass could stand for new anchors. */
let latestCheck = 0;

function carriedLog(): Promise<Blob> {
  const packed = new Blob([new Uint8Array(fromBase64(element('export').textContent) ?? [])]);
  return new Response(packed.stream().pipeThrough(new DecompressionStream('gzip'))).blob();
}

async function check(isLatest: () => boolean): Promise<void> {
  const value = valuesOf('anchors');
  const anchors = {
    key: value('key') || undefined,
    checkpoints: value('checkpoint') ? [value('checkpoint')] : [],
    witnesses: value('witnesses').split(/\s+/).filter(Boolean),
    accept: value('accept')
      .split(/[\s,]+/)
      .filter(Boolean),
    full: value('full') !== '',
  };
  const options = portableOptions(portableCrypto, anchors);
  const source = exportInMemory(new Uint8Array(await (await carriedLog()).arrayBuffer()));

  const lifetimes = new Lifetimes();
  const trust = new TrustHistory();
  const events: LogEvent[] = [];
  let nextBreath = 0;
  const onEvent = async (event: LogEvent, state: State): Promise<void> => {
    lifetimes.observe(event, state);
    trust.observe(event, state);
    events.push(event);
    if (performance.now() < nextBreath) return;
    if (!isLatest()) throw new Error('overtaken');
    draw(element('check'), html`<p class="quiet">Checking event ${event.seq}…</p>`);
    await new Promise((resolve) => setTimeout(resolve));
    nextBreath = performance.now() + BREATHE_EVERY_MS;
  };
  const { state, report } = await replayLog(portableCrypto, source, { ...options, judge: true, onEvent });
  if (!isLatest()) return;

  draw(element('lives'), livesSection(lifetimes));
  draw(element('inventory'), inventorySection(state));
  draw(element('trust'), trustSections(trust, state));
  draw(element('provenance'), provenanceTable(state));
  timeline.show(events, anchorEnd(report, anchors.checkpoints.length > 0));
  const lines = describeReport(report).map((line) =>
    line.replace(/(Pin|Give) one with --\w+\./, 'Paste one below.').replace(/add --accept (\d+)\.$/, 'enter $1 below.'),
  );
  const revoked = findRevoked(state).findings.map(({ code, message }) => `FAILED: ${message} [${code}]`);
  draw(element('check'), verdictBox(toneOf(report.ok && revoked.length === 0, report), [...revoked, ...lines]));
}

/** Until the reader pastes a checkpoint, the timeline shows the anchor that the report was made with. */
function anchorEnd({ events, anchors }: LogReport, isPasted: boolean): AnchorEnd {
  if (isPasted) return { size: events - anchors.events_past, by: 'your checkpoint' };
  return { size: Number(element('timeline').dataset.anchored), by: 'this report' };
}

function startCheck(): void {
  const mine = ++latestCheck;
  const isLatest = (): boolean => mine === latestCheck;
  draw(element('check'), html`<p class="quiet">Checking…</p>`);
  check(isLatest).catch((error: unknown) => {
    const hint = error instanceof AxiomError ? error.hint : 'The page may be damaged.';
    if (isLatest()) draw(element('check'), verdictBox('failed', [`Not checked: ${errorMessage(error)}.`, hint]));
  });
}

async function saveLog(): Promise<void> {
  const link = document.createElement('a');
  link.href = URL.createObjectURL(await carriedLog());
  link.download = 'log.jsonl';
  link.click();
}

element('anchors').addEventListener('submit', (event) => {
  event.preventDefault();
  startCheck();
});
element('save').addEventListener('click', () => void saveLog());
startCheck();
