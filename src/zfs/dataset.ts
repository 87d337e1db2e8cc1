import { attempt, failureOf, run } from './program.js';

/** The user property that holds the store's origin on each dataset and snapshot that Axiom made. */
export const MARK = 'axiom:origin';

const PROPERTIES = [
  ...['type', 'mounted', 'mountpoint', 'canmount', 'userrefs', 'createtxg', MARK],
  ...['readonly', 'setuid', 'devices', 'exec', 'snapdir'],
  ...['used', 'usedbydataset', 'usedbysnapshots', 'available', 'quota', 'reservation'],
];

/** A file system, volume or snapshot, as it was when it was read. */
export class Dataset {
  readonly properties = new Map<string, { value: string; source: string }>();

  constructor(readonly name: string) {}

  text(property: string): string {
    return this.properties.get(property)?.value ?? '-';
  }

  number(property: string): number {
    return Number(this.text(property)) || 0;
  }

  get isMounted(): boolean {
    return this.text('mounted') === 'yes';
  }

  get mountpoint(): string {
    return this.text('mountpoint');
  }

  get isSnapshot(): boolean {
    return this.text('type') === 'snapshot';
  }

  /** An inherited mark says only that the parent is ours. */
  get mark(): string | undefined {
    const mark = this.properties.get(MARK);
    return mark && ['local', 'received'].includes(mark.source) ? mark.value : undefined;
  }
}

/** Those of `names` that exist, in the order given. Flags such as `-r` add more. */
export function readDatasets(names: readonly string[], flags: string[] = [], properties = PROPERTIES): Dataset[] {
  const args = ['get', '-Hp', ...flags, '-o', 'name,property,source,value', properties.join(','), ...names];
  const { ok, stdout, stderr } = attempt('zfs', args);
  const complaints = stderr.trim().split('\n');
  if (!ok && !complaints.every((line) => line.endsWith('does not exist'))) throw failureOf(['zfs', ...args], stderr);

  const datasets = new Map<string, Dataset>();
  for (const line of stdout.split('\n')) {
    const [name, property, source, ...value] = line.split('\t');
    if (name === undefined || property === undefined || source === undefined) continue;
    const dataset = datasets.get(name) ?? new Dataset(name);
    datasets.set(name, dataset);
    dataset.properties.set(property, { source, value: value.join('\t') });
  }
  return [...datasets.values()];
}

export function readDataset(name: string, properties?: string[]): Dataset | undefined {
  return readDatasets([name], [], properties)[0];
}

/** A dataset with all its snapshots and descendants. A bookmark holds no data and stops nothing, so it is left out. */
export function readTree(name: string): Dataset[] {
  return readDatasets([name], ['-r']).filter((dataset) => !dataset.name.includes('#'));
}

/** As `readTree` of one that exists, without the snapshots, of which other tools may have taken thousands. */
export function readFileSystems(name: string): Dataset[] {
  const names = run('zfs', ['list', '-H', '-r', '-t', 'filesystem,volume', '-o', 'name', name]);
  return readDatasets(names.trimEnd().split('\n'));
}
