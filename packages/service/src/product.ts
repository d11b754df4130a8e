export const PRODUCT = { name: 'Meldeweg', version: '0.2.0' } as const;
