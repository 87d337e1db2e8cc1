import { Flags } from '@oclif/core';

import type { Layout } from '../../store/layout.js';
import { inputError } from '../../system/errors.js';
import { isS3Url, looksLikeUrl } from '../../validation/url.js';
import { assertOutsideStore } from '../output/file.js';

/** For the commands that publish to a folder or to s3://BUCKET/PREFIX. */
export const bucketFlags = {
  endpoint: Flags.string({
    summary: 'The S3 server. Default: AWS_ENDPOINT_URL, else ~/.aws/config.',
    helpValue: 'URL',
  }),
  ca: Flags.string({ summary: 'The certificate of a private authority, for the S3 server.', helpValue: 'FILE' }),
};

export function assertPublishable(layout: Layout, place: string, flags: { endpoint?: string; ca?: string }): void {
  if (isS3Url(place)) return;
  if (looksLikeUrl(place) || flags.endpoint !== undefined || flags.ca !== undefined)
    throw inputError(
      'usage',
      'the destination is not an S3 address',
      'Name s3://BUCKET/PREFIX, or a folder with neither --endpoint nor --ca.',
    );
  assertOutsideStore(layout, place);
}
