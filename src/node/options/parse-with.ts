import * as v from 'valibot';
import { ClusterError } from '../base/errors.js';
import { show } from './scalars.js';

/** Throws the schema's first complaint, after `subject` and the path to what is wrong. */
export function parseWith<S extends v.GenericSchema>(
  schema: S,
  input: unknown,
  code: 'INVALID_OPTIONS' | 'INVALID_ARGUMENT',
  subject: string,
): v.InferOutput<S> {
  const result = v.safeParse(schema, input, { abortEarly: true });
  if (result.success) return result.output;
  const [{ path = [], message }] = result.issues;
  const where = path.map(({ type, origin, key }, at) => {
    if (type === 'map' && origin === 'key') return ' has a key that';
    if (typeof key !== 'string' || !/^[\w-]{1,80}$/.test(key)) return `[${show(key)}]`;
    return at === 0 ? key : `.${key}`;
  });
  throw new ClusterError(code, `${subject}${where.join('')} ${message}`);
}
