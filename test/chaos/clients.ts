import { setTimeout as sleep } from 'node:timers/promises';
import { Pool } from 'undici';
import { basic } from '../support/api';
import { atEnd } from '../support/cleanup';
import { messageOf } from './history';

/** A dispatch system's way to a site. It logs in again when its token is refused. */
export class Line {
  constructor(url, history) {
    const { origin, pathname } = new URL(url);
    Object.assign(this, { history, path: pathname, pool: new Pool(origin, { headersTimeout: 15_000 }) });
    atEnd(() => this.pool.destroy());
  }

  async #request(method, path, authorization, body) {
    const answer = await this.pool.request({ method, path: this.path + path, headers: { authorization }, body });
    return { status: answer.statusCode, text: await answer.body.text() };
  }

  async #login() {
    const { status, text } = await this.#request('GET', '/token', basic('all', 'secret of all'));
    if (status === 200) this.bearer = `Bearer ${JSON.parse(text).token}`;
  }

  /** The answer's text; nothing if there was no answer, or one that asks to try again. */
  async post(action, body) {
    try {
      if (!this.bearer) await (this.loggingIn ??= this.#login().finally(() => (this.loggingIn = undefined)));
      const { bearer } = this;
      const { status, text } = await this.#request('POST', `/messaging/${action}`, bearer, JSON.stringify(body));
      if (status < 300) return text;
      if (status === 401 && bearer === this.bearer) this.bearer = undefined;
      if (status !== 401 && status !== 500)
        this.history.breaches.push(`1: ${action} was answered with ${status} ${text}`);
    } catch (error) {
      if (!error.code) throw error;
    }
    this.history.failures++;
    await sleep(250);
    return undefined;
  }
}

/** Senders and recipients that keep trying, and write all that they see into a history. */
export class Clients {
  #senders = [];
  #receivers = [];
  #isSending = true;
  #isReceiving = true;

  constructor(history) {
    this.history = history;
    atEnd(() => this.stop());
  }

  /** Sends each message until it gets a 200. */
  send(line, terms, pauseMs = 0) {
    const stream = this.history.add(terms);
    const work = async () => {
      while (this.#isSending || (this.#isReceiving && stream.attempts[stream.accepted])) {
        const number = stream.accepted;
        stream.attempts[number] = (stream.attempts[number] ?? 0) + 1;
        if ((await line.post('send', messageOf(stream, number))) !== undefined) stream.accepted++;
        if (pauseMs) await sleep(pauseMs);
      }
    };
    this.#senders.push(work());
  }

  receive(line, destination, { commits = true } = {}) {
    const breach = (what) => this.history.breaches.push(`2: ${destination} ${what}`);
    const work = async () => {
      const open = new Map();
      let [latest, committed] = [0, 0];
      while (this.#isReceiving) {
        const text = await line.post('receive', { destinations: [destination], maxDelay: 1 });
        if (!text) continue;
        for (const message of JSON.parse(text).messages) {
          const { sequenceId, messageId } = message;
          if (sequenceId <= committed) breach(`got #${sequenceId} after its commit`);
          else if (sequenceId > latest) this.history.arrived(destination, message);
          else if (open.get(sequenceId) !== messageId) breach(`got another message as #${sequenceId}`);
          open.set(sequenceId, messageId);
          latest = Math.max(latest, sequenceId);
        }
        if (!commits) await sleep(250);
        else if ((await line.post('commit', { destination, sequenceId: latest })) !== undefined) {
          committed = latest;
          open.clear();
        }
      }
    };
    this.#receivers.push(work());
  }

  async stopSending() {
    this.#isSending = false;
    await Promise.all(this.#senders);
  }

  async stop() {
    this.#isSending = this.#isReceiving = false;
    await Promise.all([...this.#senders, ...this.#receivers]);
  }
}
