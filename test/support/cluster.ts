import { join } from 'node:path';
import { newDatabase, newNats, pooledSql } from './backends';
import { tempFolder } from './files';
import { meldeweg } from './processes';

/** A site whose services each run as their own process, by `meldeweg serve`, on an empty database. */
export class Cluster {
  replicas = {};
  /** Further variables for the next replicas of a service. */
  envOf = {};

  /** `backends` are variables in place of its own Postgres and NATS. */
  static async start(content, services, backends = undefined) {
    const cluster = new Cluster();
    cluster.folder = tempFolder({ 'site.json': content });
    cluster.nats = backends ? undefined : await newNats();
    cluster.env = {
      ...(backends ?? { DATABASE_URL: await newDatabase({ empty: true }), NATS_URL: cluster.nats.url }),
      XDG_STATE_HOME: cluster.folder,
    };
    await Promise.all(services.map((service) => cluster.serve(service)));
    return cluster;
  }

  async serve(service, ...args) {
    const replica = meldeweg(['serve', service, '--config', join(this.folder, 'site.json'), ...args], {
      env: { ...this.env, ...this.envOf[service] },
    });
    (this.replicas[service] ??= []).push(replica);
    await replica.prints(/^meldeweg ready$/m);
    replica.url = /Client API: (\S+)/.exec(replica.stdout)?.[1];
    replica.monitorUrl = /Monitoring: (\S+)/.exec(replica.stdout)?.[1];
    return replica;
  }

  /** Ends every replica of a service. */
  kill = (service) => Promise.all(this.replicas[service].splice(0).map((replica) => replica.stop('SIGKILL')));
  sql = (text, values = undefined) => pooledSql(this.env.DATABASE_URL, text, values);
}
