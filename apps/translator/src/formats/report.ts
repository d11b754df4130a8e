// What the formats have in common. Each value knows the parts that it came from, so that what no writer takes is named.
import { derivedId } from '@meldeweg/protocol';
import type { Part } from './source';

export interface Field<Value = string> {
  value: Value;
  from: Part[];
}

export interface Report {
  /** Of the message, and of the incident that it is about. */
  messageId?: Field;
  incidentId?: Field;
  sent?: Field<Date>;
  sender?: Field;
  senderName?: Field;
  /** In CAP's words. */
  status?: Field<'Actual' | 'Exercise' | 'System' | 'Test' | 'Draft'>;
  kind?: Field<'Alert' | 'Update' | 'Cancel' | 'Ack' | 'Error'>;
  isUrgent?: Field<true>;
  title?: Field;
  description?: Field;
  keywords: Field[];
  began?: Field<Date>;
  /** In one line. */
  place?: Field;
  point?: Field<{ lat: number; lon: number }>;
}

export const textOf = (part: Part | undefined): Field | undefined =>
  part?.text ? { value: part.text, from: [part] } : undefined;

export function codeOf<Value>(part: Part | undefined, meanings: Record<string, Value>): Field<Value> | undefined {
  return part && Object.hasOwn(meanings, part.text) ? { value: meanings[part.text] as Value, from: [part] } : undefined;
}

/** A time without a zone says nothing certain, unless its format gives it one. */
export function timeOf(part: Part | undefined, usualZone = ''): Field<Date> | undefined {
  const text = /(?:z|[+-]\d\d:?\d\d)$/i.test(part?.text ?? '') ? part?.text : usualZone && `${part?.text}${usualZone}`;
  const value = new Date(text ?? '');
  return part && value.getUTCFullYear() >= 1000 && value.getUTCFullYear() <= 9999 ? { value, from: [part] } : undefined;
}

export function pointOf(lat: string | undefined, lon: string | undefined, from: Part[]): Report['point'] {
  const value = { lat: Number(lat || NaN), lon: Number(lon || NaN) };
  return Math.abs(value.lat) <= 90 && Math.abs(value.lon) <= 180 ? { value, from } : undefined;
}

export function joined(fields: (Field | undefined)[], separator: string): Field | undefined {
  const given = fields.filter((field) => field !== undefined);
  return (
    given[0] && { value: given.map(({ value }) => value).join(separator), from: given.flatMap(({ from }) => from) }
  );
}

/** Degrees without an exponent, to a centimetre. */
export const degrees = (value: number) => value.toFixed(7).replace(/\.?0+$/, '');

/** Keeps the books while a report is written in another format. */
export class Writing {
  readonly assumed: { field: string; value: string }[] = [];
  readonly shortened: string[] = [];
  /** For what needs an id and has none. The same original gets the same. */
  readonly madeId: string;

  constructor(
    digest: string,
    /** The OID that the original came from. */
    readonly source: string,
  ) {
    this.madeId = derivedId(digest);
  }

  take<Value>(field: Field<Value> | undefined): Value | undefined {
    for (const part of field?.from ?? []) part.isKept = true;
    return field?.value;
  }

  /** Only if it fits. */
  takeIf(field: Field | undefined, fits: RegExp): string | undefined {
    return field && fits.test(field.value) ? this.take(field) : undefined;
  }

  /** Cut to a length, visibly. */
  takeUpTo(field: Field | undefined, most: number): string | undefined {
    const characters = [...(this.take(field) ?? '')];
    if (characters.length <= most) return field?.value;
    this.shortened.push(...(field?.from ?? []).map(({ path }) => `${path} (its end)`));
    return `${characters.slice(0, most - 1).join('')}…`;
  }

  assume(field: string, value: string): string {
    this.assumed.push({ field, value });
    return value;
  }
}
