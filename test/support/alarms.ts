/** An endpoint that sends alarms, and reads what comes back in the order of its kind. */
export class AlarmSender {
  #unread = [];

  constructor(endpoint) {
    this.endpoint = endpoint;
  }

  async send(to, units, text, more = {}) {
    const alarm = {
      type: 'vidal_alarm/alarm',
      contentType: 'application/json',
      payload: JSON.stringify({ units, text }),
    };
    return (await this.endpoint.send(to, { ...alarm, ...more })).messageId;
  }

  /** The next report, response or change of a device that fits. */
  async next(kind, fits = () => true) {
    for (;;) {
      const at = this.#unread.findIndex((one) => one.kind === kind && fits(one.item));
      if (at >= 0) return this.#unread.splice(at, 1)[0].item;
      const [{ type, payload }] = await this.endpoint.take();
      const { responses, changes, ...data } = JSON.parse(payload);
      const items = responses?.map((response) => ({ ...data, ...response })) ?? changes ?? [data];
      this.#unread.push(...items.map((item) => ({ kind: type.replace('vidal_alarm/', ''), item })));
    }
  }

  reportOn = (id) => this.next('report', ({ refMessageId }) => refMessageId === id);
  responseTo = (id, device) => this.next('responses', (one) => one.refMessageId === id && one.device === device);
}
