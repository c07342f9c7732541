/** The message with which a check of the test kit fails. */
export const failureOf = (check: Promise<unknown>): Promise<string> =>
  check.then(
    () => 'It passed.',
    (error: Error) => error.message,
  );
