import { accessSync, constants, existsSync, lstatSync } from 'node:fs';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { generateDecryptionKey, generateSigningKey, VidalClient } from '@meldeweg/client';
import { readSecretFile, SetupError } from '@meldeweg/service';
import { type Command, Option } from 'commander';
import { examples, reachOptions } from '../options';
import { type ConnectionOptions, Profile } from '../profile';
import { print, shellWord } from '../terminal';
import { newSecret, writeFiles, yaml } from '../trial/files';
import { vidalConnection } from './connection';

interface OnboardOptions extends ConnectionOptions {
  code?: string;
  codeFile?: string;
  json?: boolean;
}

export function addOnboardCommand(vidal: Command): void {
  const command = vidal
    .command('onboard')
    .summary('Become an endpoint, and write its profile')
    .description(
      'Make a secret and two keys, become an endpoint with them, and write its profile. Nothing is overwritten. ' +
        'If it fails, run it again: it goes on with the same secret and keys.',
    )
    .argument('<profile>', 'the file to write; the secret and the keys go into secrets/ beside it')
    .requiredOption('--url <url>', "the API's address; for the usual path, its host and port will do")
    .addOption(new Option('--code <code>', 'the one-time code; without one, --cert is the proof').env('MELDEWEG_CODE'))
    .option('--code-file <file>', 'a file with the code')
    .option('--json', 'print the result as JSON');
  reachOptions(command)
    .addHelpText('after', examples('vidal onboard lage.yaml --url https://ucrm.example.org --code-file code.txt'))
    .action(onboard);
}

async function onboard(file: string, flags: OnboardOptions): Promise<void> {
  const connection = vidalConnection(new Profile(flags));
  const code = flags.codeFile === undefined ? flags.code : readSecretFile(flags.codeFile);
  if (!code && !flags.cert) throw new SetupError('give --code, --code-file, or --cert and --key');
  if (lstatSync(file, { throwIfNoEntry: false })) throw new SetupError(`${file} exists, and nothing is overwritten`);

  const folder = dirname(file);
  const paths = await secretsFor(folder, basename(file, extname(file)));
  accessSync(folder, constants.W_OK);
  const [secret, signingKey, decryptionKey] = paths.map((path) => readSecretFile(join(folder, path)));
  const { oid, username } = await VidalClient.onboard({ ...connection, code, secret, signingKey, decryptionKey });

  const [ca, cert, key] = [flags.ca, flags.cert, flags.key].map((path) => path && resolve(path));
  const keys = { secret: { file: paths[0] }, signingKey: paths[1], decryptionKey: paths[2] };
  const use = `meldeweg vidal ping --profile ${shellWord(file)}`;
  const profile = yaml({ url: connection.url, oid, username, ...keys, ca, cert, key }, "An endpoint's profile.");
  writeFiles(folder, new Map([[basename(file), profile]]));
  if (flags.json) return print(JSON.stringify({ oid, username, profile: resolve(file) }));
  await print(
    `This is now the endpoint ${oid}. Wrote ${file}, and its secrets to ${join(folder, 'secrets')}. Next:`,
    '',
    `  ${use}`,
  );
}

/** They are on disk before the site hears of them, and stay whatever it answers: a lost answer may have been a yes. */
async function secretsFor(folder: string, name: string): Promise<string[]> {
  const makers = new Map<string, () => string | Promise<string>>([
    [`secrets/${name}.secret`, newSecret],
    [`secrets/${name}-signing.key`, generateSigningKey],
    [`secrets/${name}-decryption.key`, generateDecryptionKey],
  ]);
  const paths = [...makers.keys()];
  if (paths.every((path) => existsSync(join(folder, path)))) return paths;
  const files = new Map<string, string>();
  for (const [path, make] of makers) files.set(path, await make());
  writeFiles(folder, files);
  return paths;
}
