// Preloaded into a process, it puts that one's calendar ahead by SHIFT_DAYS.
const shift = Number(process.env.SHIFT_DAYS) * 86_400_000;
const { now } = Date;

Date.now = () => now() + shift;
globalThis.Date = new Proxy(Date, {
  construct: (Real, given) => new Real(...(given.length > 0 ? given : [Real.now()])),
});
