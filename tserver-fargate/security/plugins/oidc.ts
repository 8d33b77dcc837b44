import { createRemoteJWKSet, errors, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from 'jose';
import { CumuloError, invalid, messageOf } from '../../../lib/base/errors.ts';
import type { Clock } from '../../../lib/base/runtime/runtime.ts';
import type { Claims } from '../../../lib/rpc/channel.ts';
import type { Settings } from '../../../lib/settings/settings.ts';
import { trustedUrl } from '../../../lib/settings/types.ts';
import type { SecurityModule } from './contract.ts';

/** For a token from an issuer whose clock is ahead. Expiry is checked again on every call, with no allowance. */
const CLOCK_TOLERANCE_SECONDS = 60;
const DISCOVER_WITHIN_MS = 4000;
/** OAuth writes these as words in one string. In any other claim a space is part of the name. */
const WORD_LISTS = ['scope', 'scp'];
/** These say that the issuer failed. Every other error of the library says that the token is bad. */
const ISSUER_FAULTS = [errors.JOSEError.code, errors.JWKSTimeout.code, errors.JWKSInvalid.code];

/** Logins with the JSON Web Tokens of one OpenID Connect issuer, and authorizations from one of their claims. */
export function oidc(settings: Settings, clock: Clock): SecurityModule {
  const issuer = settings.get('instance.security.oidc.issuer');
  const audience = settings.get('instance.security.oidc.audience');
  const userClaim = settings.get('instance.security.oidc.claim.user');
  const authorizationsClaim = settings.get('instance.security.oidc.claim.authorizations');
  if (issuer === '' || audience === '') {
    throw invalid('oidc needs the properties instance.security.oidc.issuer and instance.security.oidc.audience');
  }

  async function discover(): Promise<string> {
    const url = `${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`;
    const found = await fetchJson(url, clock);
    if (found.issuer !== issuer) throw new Error(`${url} names the issuer ${found.issuer}, not ${issuer}`);
    if (!trustedUrl.parse(String(found.jwks_uri))) throw new Error(`${url} has no jwks_uri with https`);
    return String(found.jwks_uri);
  }

  // Found at the first login and not at start, so that servers start and passwords work while the issuer is down.
  let keySet: Promise<JWTVerifyGetKey> | undefined;
  const keys: JWTVerifyGetKey = async (header, token) => {
    keySet ??= Promise.resolve(settings.get('instance.security.oidc.jwks') || discover()).then(
      (url) => createRemoteJWKSet(new URL(url)),
      (error) => {
        keySet = undefined;
        throw error;
      },
    );
    return (await keySet)(header, token);
  };

  async function verify(token: string): Promise<JWTPayload> {
    try {
      const checks = { issuer, audience, requiredClaims: ['exp'], clockTolerance: CLOCK_TOLERANCE_SECONDS };
      return (await jwtVerify(token, keys, checks)).payload;
    } catch (error) {
      throw error instanceof errors.JOSEError && !ISSUER_FAULTS.includes(error.code) ? badToken(error.message) : error;
    }
  }

  return {
    async authenticate(login) {
      if (!('token' in login)) return undefined;
      const claims = await verify(login.token);
      const name = claimAt(claims, userClaim);
      if (typeof name !== 'string') throw badToken(`it has no "${userClaim}" claim`);
      // Many issuers let people type in any address.
      if (userClaim === 'email' && String(claims.email_verified) === 'false') throw badToken('its email is unverified');
      return { name, claims, expiresAtMs: Number(claims.exp) * 1000 };
    },

    authorizations({ claims, stored }) {
      if (claims === undefined) return stored.authorizations;
      const value = claimAt(claims, authorizationsClaim);
      const listed = typeof value === 'string' && WORD_LISTS.includes(authorizationsClaim) ? value.split(' ') : value;
      return [listed].flat().filter((each): each is string => typeof each === 'string' && each.trim() !== '');
    },
  };
}

async function fetchJson(url: string, clock: Clock): Promise<Record<string, unknown>> {
  const late = new AbortController();
  const cancel = clock.after(DISCOVER_WITHIN_MS, () => late.abort());
  try {
    const response = await fetch(url, { redirect: 'error', signal: late.signal });
    if (!response.ok) throw new Error(`it answers with HTTP ${response.status}`);
    return (await response.json()) as Record<string, unknown>;
  } catch (cause) {
    throw new Error(`Cannot read ${url}: ${messageOf((cause as Error).cause ?? cause)}`, { cause });
  } finally {
    cancel();
  }
}

/** A name may itself hold dots, as `https://example.com/roles` does, or be a path, as `realm_access.roles` is. */
function claimAt(claims: Claims, name: string): unknown {
  if (Object.hasOwn(claims, name)) return claims[name];
  return name.split('.').reduce<unknown>((value, step) => (value as Claims | null | undefined)?.[step], claims);
}

function badToken(reason: string): CumuloError {
  return new CumuloError('BAD_CREDENTIALS', `Error BAD_CREDENTIALS - The token is refused: ${reason.slice(0, 200)}`);
}
