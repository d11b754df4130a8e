// Without times from an earlier run, Jest begins with the largest files, and a slow small one would be left to run alone.
const Sequencer = require('@jest/test-sequencer').default;

const SLOW =
  /test.(mesh.(history|routing)|deploy.manifests|operations.no-downtime|faults.crash|chaos.short|p2p.registry)\./;
const rankOf = ({ path }) => (SLOW.test(path) ? 0 : /(packages|apps).[^/\\]+.test/.test(path) ? 2 : 1);

module.exports = class extends Sequencer {
  sort(tests) {
    return super.sort(tests).sort((a, b) => rankOf(a) - rankOf(b));
  }
};
