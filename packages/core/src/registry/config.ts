import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { existsSync, homedir } from '../base/builtins.js';
import { FsError } from '../base/errors.js';
import { checkValue, isPlainObject, ruleOf, type OptionSchema } from '../base/options.js';
import { classifySystemError } from '../engine/classify.js';

/** `endpoint_url`, `ENDPOINT_URL` and `endpointUrl` are one name. */
const fold = (name: string): string => name.toLowerCase().replaceAll('_', '');

export function optionNamed(schema: OptionSchema, spelling: string): string | undefined {
  return Object.keys(schema).find((name) => fold(name) === fold(spelling));
}

function parseJson(text: string, origin: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // The parser's message would quote the text, which may hold secrets.
    throw new FsError('EINVAL', `${origin} is not valid JSON`);
  }
}

/** Turns the text of a variable or a command line into the type that its option has. */
export function parseOptionText(text: string, spec: OptionSchema[string], origin: string): unknown {
  const { types, values = [] } = ruleOf(spec);
  const word = text.trim().toLowerCase();
  if (values.includes(text)) return text;
  if (types.includes('boolean') && /^(true|1|yes|on|false|0|no|off)$/.test(word))
    return /^(true|1|yes|on)$/.test(word);
  if (types.some((type) => ['integer', 'count', 'positive'].includes(type)) && /^-?\d+$/.test(word))
    return Number(word);
  if (types.some((type) => ['object', 'record', 'strings'].includes(type)) && /^[{[]/.test(word))
    return parseJson(text, origin);
  return text;
}

async function readConfigFiles(): Promise<{ origin: string; content: unknown }[]> {
  const folder = process.env.FSSPEC_CONFIG_DIR || join(homedir(), '.config', 'fsspec');
  // A folder that is absent or closed to this user, as in many containers, holds no configuration. Most have none,
  // and a `readdir` that fails costs start-up a millisecond.
  const names = existsSync(folder) ? await readdir(folder).catch(() => []) : [];
  const read = async (name: string): Promise<{ origin: string; content: unknown }> => {
    const origin = join(folder, name);
    const bytes = await readFile(origin).catch((cause: unknown) => {
      throw new FsError('EINVAL', `cannot read the configuration (${classifySystemError(cause).detail})`, {
        path: origin,
      });
    });
    // Windows editors save with a byte-order mark, which the decoder drops.
    const text = new TextDecoder(
      bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8',
    ).decode(bytes);
    return { origin, content: text.trim() ? parseJson(text, origin) : {} };
  };
  return Promise.all(
    names
      .filter((name) => name.endsWith('.json'))
      .sort()
      .map(read),
  );
}

/**
 * A backend's defaults: from the JSON files in name order, then `FSSPEC_<PROTOCOL>`, then
 * `FSSPEC_<PROTOCOL>_<OPTION>`. Python's fsspec reads the same places, so unknown keys are passed over.
 */
export async function configuredOptions(
  protocols: readonly string[],
  schema: OptionSchema,
): Promise<Record<string, unknown>> {
  const options: Record<string, unknown> = {};
  const set = (key: string, given: unknown, origin: string): void => {
    const name = optionNamed(schema, key);
    if (name === undefined || given === null || given === '') return;
    const value = typeof given === 'string' ? parseOptionText(given, schema[name]!, origin) : given;
    checkValue(`option '${name}' in ${origin}`, value, schema[name]!);
    options[name] = value;
  };
  const setAll = (section: unknown, origin: string): void => {
    for (const [key, value] of Object.entries(isPlainObject(section) ? section : {})) set(key, value, origin);
  };

  for (const { origin, content } of await readConfigFiles()) {
    for (const protocol of isPlainObject(content) ? protocols : [])
      setAll((content as Record<string, unknown>)[protocol], origin);
  }
  const variables = Object.keys(process.env).filter((variable) => variable.startsWith('FSSPEC_'));
  for (const protocol of protocols) {
    const stem = `FSSPEC_${protocol.toUpperCase()}`;
    if (process.env[stem]) setAll(parseJson(process.env[stem], stem), stem);
    for (const variable of variables) {
      if (variable.startsWith(`${stem}_`))
        set(variable.slice(stem.length + 1), process.env[variable], variable);
    }
  }
  return options;
}
