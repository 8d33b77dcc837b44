import { boolean, bounded, duration, type PropertyType, text, trustedUrl, withAliases } from '../types.ts';
import { define } from './define.ts';

/** Accumulo's class, with or without its package, means the same as `stored`. */
function plugin(accumuloClass: string, ...builtIn: string[]): PropertyType<string> {
  const names = ['stored', ...builtIn];
  const type: PropertyType<string> = {
    expected: `${names.join(', ')} or the path of an ES module that ends in .js or .mjs`,
    parse: (value) => (names.includes(value) || /\.m?js$/.test(value) ? value : undefined),
  };
  return withAliases(type, 'stored', [accumuloClass, `org.apache.accumulo.server.security.handler.${accumuloClass}`]);
}

export const SECURITY_PROPERTIES = {
  'instance.secret': define(
    text,
    '',
    'Authenticates servers to each other and seals continuations. A local instance makes its own.',
  ),
  'instance.security.authenticator': define(
    plugin('ZKAuthenticator', 'oidc'),
    'stored',
    'What checks tokens, and the passwords of users who have none stored: `stored` (nothing), `oidc` or a module.',
  ),
  'instance.security.authorizor': define(
    plugin('ZKAuthorizor', 'oidc'),
    'stored',
    "Where users' authorizations come from: `stored`, `oidc` or a module.",
  ),
  'instance.security.permissionHandler': define(
    plugin('ZKPermHandler'),
    'stored',
    "Where users' permissions come from: `stored` or a module.",
  ),
  'instance.security.guests': define(
    boolean,
    'false',
    'Whether people whom the authenticator accepts may log in without having been created as users.',
  ),
  'instance.security.recheck': define(
    bounded(duration, '0', '1h'),
    '5s',
    "How long a server goes by a plugin's answer before it asks again.",
  ),
  'instance.security.oidc.issuer': define(trustedUrl, '', 'The `iss` of the tokens that `oidc` accepts.'),
  'instance.security.oidc.audience': define(text, '', 'What their `aud` must hold.'),
  'instance.security.oidc.jwks': define(trustedUrl, '', "The issuer's keys. If empty, they are found by discovery."),
  'instance.security.oidc.claim.user': define(text, 'sub', "The claim that holds the user's name."),
  'instance.security.oidc.claim.authorizations': define(
    text,
    'authorizations',
    'The claim from which the authorizor `oidc` takes authorizations.',
  ),
} as const;
