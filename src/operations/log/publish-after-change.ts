// etc/publish.yaml, which has the log published after each change:
//
//   after_each_change:
//     - to: s3://logs/web1
//       endpoint: https://s3.example.org
//     - to: /var/www/logs/web1
import { dirname, isAbsolute, resolve } from 'node:path';

import * as z from 'zod';

import { PUBLISH_FILE, readConfigFile } from '../../store/config-file.js';
import { Layout } from '../../store/layout.js';
import { errorMessage } from '../../system/errors.js';
import { isS3Url } from '../../validation/url.js';
import { parseYaml, yamlInteger, yamlList } from '../../validation/yaml.js';
import type { Context } from '../context.js';

const destination = z.strictObject({
  to: z.string().refine((to) => isAbsolute(to) || isS3Url(to), 'expected an absolute path, or s3://BUCKET/PREFIX'),
  endpoint: z.string().optional(),
  ca: z.string().optional(),
  timeout: yamlInteger(1, 600).default(10),
});
const file = z.preprocess((value) => value || {}, z.strictObject({ after_each_change: yamlList(destination) }));

/** Call once the witnesses have been asked. The change stands whatever happens here, so this only warns. */
export async function publishAfterChange(context: Context): Promise<void> {
  const warn = (error: unknown): void =>
    context.reporter.warn(`this change is not published yet: ${errorMessage(error)}`);
  try {
    const found = readConfigFile(context.layout, PUBLISH_FILE);
    if (!found) return;
    const { publishLog } = await import('./publish.js');
    for (const { to, endpoint, ca, timeout } of parseYaml(found.bytes, file, found.path).after_each_change) {
      const options = { endpoint, ca: ca && resolve(dirname(found.path), ca), attempts: 2, timeoutMs: timeout * 1000 };
      if (!isS3Url(to) && `${new Layout(to).root}/`.startsWith(`${context.layout.root}/`))
        warn(`${to} is inside the store`);
      else await publishLog(context, to, options).catch(warn);
    }
  } catch (error) {
    warn(error);
  }
}
