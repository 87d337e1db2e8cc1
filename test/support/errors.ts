import { expect } from 'chai';

/** What `work` throws. The test fails if it throws nothing. */
export function failureOf(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  expect.fail('expected an error');
}

export function rejectionOf(promise) {
  return promise.then(
    () => expect.fail('expected an error'),
    (error) => error,
  );
}
