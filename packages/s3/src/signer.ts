import { hash } from 'node:crypto';
import type { S3Client } from '@aws-sdk/client-s3';
import { SignatureV4 } from '@smithy/signature-v4';

type Config = S3Client['config'];
type Credentials = Awaited<ReturnType<Config['credentials']>>;
type Unsigned = Parameters<SignatureV4['presign']>[0];

/** The SDK's signer for the requests of one second. They share their dates and key, so it works those out once. */
class SignerOfSecond extends SignatureV4 {
  #dates: { longDate: string; shortDate: string } | undefined;

  constructor(credentials: Credentials, region: string, sha256: Config['sha256']) {
    super({ credentials, region, sha256, service: 's3', uriEscapePath: false });
    // The SDK looks its key up by an HMAC of the credentials. The method is private: if it goes, only speed is lost.
    const derive = Reflect.get(this, 'getSigningKey') as (...input: unknown[]) => unknown;
    let key: unknown;
    Reflect.set(this, 'getSigningKey', (...input: unknown[]) => (key ??= derive.apply(this, input)));
  }

  protected override formatDate(now: Date): { longDate: string; shortDate: string } {
    return (this.#dates ??= super.formatDate(now));
  }

  /** The same text, without building a hash object. */
  protected override async createStringToSign(
    date: string,
    scope: string,
    canonicalRequest: string,
    algorithm: string,
  ): Promise<string> {
    return `${algorithm}\n${date}\n${scope}\n${hash('sha256', canonicalRequest)}`;
  }
}

/** Signs a client's requests in one region. It asks for the credentials once a second, not for each request. */
export class Signer {
  readonly #config: Config;
  readonly #region: string;
  #current: { second: number; signer: SignatureV4 } | undefined;

  constructor(config: Config, region: string) {
    this.#config = config;
    this.#region = region;
  }

  sign(request: Unsigned): Promise<Unsigned> {
    const signingDate = this.#now();
    const current = this.#current;
    return current?.second === secondOf(signingDate)
      ? current.signer.sign(request, { signingDate })
      : this.#signAnew(request);
  }

  /** For when the credentials have been replaced. */
  reset(): void {
    this.#current = undefined;
  }

  async #signAnew(request: Unsigned): Promise<Unsigned> {
    const credentials = await this.#config.credentials();
    const signingDate = this.#now();
    const signer = new SignerOfSecond(credentials, this.#region, this.#config.sha256);
    this.#current = { second: secondOf(signingDate), signer };
    return signer.sign(request, { signingDate });
  }

  #now(): Date {
    return new Date(Date.now() + this.#config.systemClockOffset);
  }
}

const secondOf = (date: Date): number => Math.floor(date.getTime() / 1000);
