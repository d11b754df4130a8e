const STATUS = { committed: 200, expired: 504, refused: 502 };

/** The breaches of the six promises in a history, each starting with its promise's number. `remains` break the fourth. */
export function check({ streams, breaches, disturbances }, remains) {
  return [
    ...breaches,
    ...streams.flatMap(checkStream),
    ...remains.map((what) => `4: ${what}`),
    ...disturbances
      .filter(({ failures }) => failures > 0)
      .map(({ what, failures }) => `6: ${what} failed ${failures} requests of others`),
  ];
}

function byNumber(pairs) {
  const values = [];
  for (const [number, value] of pairs) (values[number] ??= []).push(value);
  return values;
}

function checkStream(stream) {
  const found = [];
  const note = (promise, number, what) =>
    found.push(`${promise}: #${number} of stream ${stream.index}, ${stream.source} to ${stream.destination}, ${what}`);
  const [endings, receipts] = [byNumber(stream.endings), byNumber(stream.receipts)];

  const copies = [];
  let latest = -1;
  for (const number of stream.arrivals) {
    copies[number] = (copies[number] ?? 0) + 1;
    // An attempt whose answer was lost can be stored late, and is then the first to be seen only if the other has expired.
    const mayBeLate = copies[number] > 1 || (stream.expires && stream.attempts[number] > 1);
    if (number < latest && !mayBeLate) note(2, number, `came after #${latest}`);
    latest = Math.max(latest, number);
  }

  for (let number = 0; number < stream.accepted; number++) {
    const [attempts, seen, ends = [], told = []] = [
      stream.attempts[number],
      copies[number] ?? 0,
      endings[number],
      receipts[number],
    ];
    if (ends.length === 0 || ends.length > attempts)
      note(1, number, `ended ${ends.length} times in ${attempts} attempts`);
    if (stream.expires && ends.some((how) => how !== 'expired')) note(1, number, `ended as ${ends} without a commit`);
    if (!stream.expires && seen === 0) note(5, number, `was never delivered, and ended as [${ends}]`);
    if (!stream.isRemote && ends.filter((how) => how === 'committed').length > seen)
      note(1, number, 'was committed unseen');

    const isTold = (status) => status && (stream.ack === 'ALL' || (stream.ack === 'NACK' && status !== 200));
    const owed = ends.map((how) => STATUS[how]).filter(isTold);
    if (owed.toSorted().join() !== told.toSorted().join())
      note(3, number, `ended as [${ends}], and its receipts are [${told}]`);
  }
  return found;
}
