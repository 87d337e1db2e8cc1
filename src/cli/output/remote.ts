import type { RemotePackage } from '../../operations/sources/search-remote.js';
import { formatSize } from '../../system/sizes.js';
import { truncate } from '../../validation/text.js';
import { table } from './table.js';

export function remoteTable(packages: readonly RemotePackage[], whenEmpty: string): string[] {
  const rows = packages.map((item) => [
    item.name,
    item.version,
    item.revision,
    item.build_id ?? '-',
    formatSize(item.download_size),
    item.stored ? 'yes' : 'no',
    item.source,
    truncate(item.description, 50),
  ]);
  return table(['NAME', 'VERSION', 'REV', 'BUILD', 'DOWNLOAD', 'STORED', 'SOURCE', 'DESCRIPTION'], rows, whenEmpty);
}
