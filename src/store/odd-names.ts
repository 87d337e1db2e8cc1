import { lstatSync, type Stats } from 'node:fs';

import { ifExists } from '../system/files.js';
import { statOf } from './durable.js';
import { pathBytes } from './files/differences.js';

/** Whether `pathText` had to escape a part of it. A stray file's name need not be UTF-8. */
export function isOddPath(path: string): boolean {
  return path.includes('\ufffd');
}

/** As `statOf`, for a path that `pathText` wrote. */
export function statAt(path: string): Stats | undefined {
  return isOddPath(path) ? ifExists(() => lstatSync(pathBytes(path))) : statOf(path);
}
