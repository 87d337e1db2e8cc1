import type { IncomingMessage, RequestListener } from 'node:http';

import { listen, type Listening, type RunningServer } from '../net/listen.js';
import { fromUtf8 } from '../system/bytes.js';
import { errorMessage } from '../system/errors.js';
import type { Reporter } from '../system/reporter.js';
import { witnessError } from './errors.js';
import { ADD_CHECKPOINT, MAX_MESSAGE_BYTES } from './protocol.js';
import type { Reply, Witness } from './witness.js';

export function serveWitness(witness: Witness, listening: Listening, reporter: Reporter): Promise<RunningServer> {
  const respond: RequestListener = (request, response) => {
    void answer(witness, request)
      .catch((error: unknown): Reply => {
        if (request.complete) reporter.warn(`a request failed: ${errorMessage(error)}`);
        return { status: 500, body: 'the witness could not answer\n' };
      })
      .then(({ status, body, contentType = 'text/plain; charset=utf-8' }) => {
        const headers = { 'content-type': contentType, 'cache-control': 'no-store', connection: 'close' };
        response.writeHead(status, headers).end(body);
      });
  };
  return listen(listening, respond, reporter, (cause, message, hint) =>
    witnessError(`witness_${cause}`, message, hint),
  );
}

async function answer(witness: Witness, request: IncomingMessage): Promise<Reply> {
  const path = request.url?.replace(/\?.*/s, '') ?? '';
  const originHash = /^\/([0-9a-f]{64})\/checkpoint$/.exec(path)?.[1];
  if (originHash === undefined && path !== `/${ADD_CHECKPOINT}`) return { status: 404, body: 'no such path\n' };
  const methods = originHash === undefined ? ['POST'] : ['GET', 'HEAD'];
  if (!methods.includes(request.method ?? '')) return { status: 405, body: `use ${methods.join(' or ')}\n` };
  if (originHash !== undefined) return witness.latest(originHash);
  const body = await bodyOf(request);
  return body ? witness.addCheckpoint(fromUtf8(body) ?? '', new Date()) : { status: 413, body: 'too large\n' };
}

/** Undefined where it is too large. The rest is read and dropped, within the request's time, so that the reply arrives. */
async function bodyOf(request: AsyncIterable<Buffer>): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= MAX_MESSAGE_BYTES) chunks.push(chunk);
  }
  return size <= MAX_MESSAGE_BYTES ? Buffer.concat(chunks) : undefined;
}
