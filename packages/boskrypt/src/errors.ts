export class BosKryptError extends Error {
  override readonly name = 'BosKryptError';

  constructor(
    readonly code: 'too-long' | 'bad-key' | 'bad-iv' | 'bad-setting',
    message: string,
  ) {
    super(message);
  }
}
