import { once } from 'node:events';
import { createServer } from 'node:http';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';

export const AUDIENCE = 'cumulo';

/** An OpenID Connect issuer on loopback. */
export async function startIssuer() {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const keys = [{ ...(await exportJWK(publicKey)), kid: 'one' }];
  const server = createServer(({ url }, response) => {
    const document = issuer.down ? undefined : documents[url];
    response.writeHead(document ? 200 : 503, { 'content-type': 'application/json' }).end(JSON.stringify(document));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  const documents = {
    '/.well-known/openid-configuration': { issuer: url, jwks_uri: `${url}/keys` },
    '/keys': { keys },
  };

  const issuer = {
    url,
    down: false,
    /** The properties of an instance that trusts it. */
    site: {
      'instance.security.authenticator': 'oidc',
      'instance.security.authorizor': 'oidc',
      'instance.security.oidc.issuer': url,
      'instance.security.oidc.audience': AUDIENCE,
    },
    sign: (claims, key = privateKey, alg = 'ES256') =>
      new SignJWT({ iss: url, aud: AUDIENCE, exp: Math.floor(Date.now() / 1000) + 3600, ...claims })
        .setProtectedHeader({ alg, kid: 'one' })
        .sign(key),
    close() {
      server.close().closeAllConnections();
    },
  };
  return issuer;
}
