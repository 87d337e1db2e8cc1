import { expect } from 'chai';

import { parseUrl, publicUrl, urlInside } from '../../src/validation/url.js';
import { failureOf } from '../support/errors.js';

describe('URLs', () => {
  const refused = {
    traversal: ['/..', '/a/../b', '/%2e%2e/b', '/.%2E/b', '/%252e%252e/b', '/a%2f..%2fb', '/a%5c..%5cb', '/..;/b'],
    'control characters': ['/a\0', '/a\nb', '/a\tb', '/a%00', '/a%0d%0a', '/?a=%00', '/a\u0085', '/a b', '\\a'],
    'ports out of range': [':0', ':65536', ':-1', ':http'],
  };
  for (const [kind, endings] of Object.entries(refused)) {
    it(`refuses ${kind}`, () => {
      for (const ending of endings) {
        expect(failureOf(() => parseUrl(`https://example.org${ending}`, 'url')).code, ending).to.equal('invalid_url');
      }
    });
  }

  it('allows HTTPS, HTTP on request, and no other scheme', () => {
    for (const text of ['ftp://example.org', 'file:///etc', 'example.org', 'https:example.org', 'https:///a']) {
      expect(failureOf(() => parseUrl(text, 'url', { allowHttp: true })).code, text).to.equal('invalid_url');
    }
    expect(failureOf(() => parseUrl('http://example.org', 'url')).code).to.equal('invalid_url');
    expect(parseUrl('http://example.org', 'url', { allowHttp: true }).protocol).to.equal('http:');
    expect(parseUrl('HTTPS://[::1]:65535/a..b/%C3%A9%20', 'url').href).to.equal('https://[::1]:65535/a..b/%C3%A9%20');
  });

  it('takes a local folder on request, and no other machine', () => {
    const local = (text) => parseUrl(text, 'url', { allowFile: true }).href;
    for (const text of ['/srv/a b', 'file:/srv/a b', 'file:///srv/a%20b', 'file://localhost/srv/a%20b'])
      expect(local(text)).to.equal('file:///srv/a%20b');
    expect(local('/srv/100%#1')).to.equal('file:///srv/100%25%231');
    for (const text of ['file://srv/a', '/srv/a\n']) expect(failureOf(() => local(text)).code).to.equal('invalid_url');
  });

  it('keeps secrets out of what is shown', () => {
    const url = parseUrl('https://me:secret@example.org/a/?token=secret', 'url');
    expect(publicUrl(urlInside(url, 'b'))).to.equal('https://example.org/a/b');
    expect(failureOf(() => parseUrl('https://me:secret@example.org/..', 'url')).message).not.to.include('secret');
  });
});
