import { openApiDocument } from '../../../../lib/rpc/openapi.ts';
import { OPEN_ROUTES } from '../../../../tserver-fargate/carriers/listener.ts';
import { prometheusText } from '../../../../tserver-fargate/diagnostics/prometheus.ts';
import { operationsRoutes } from '../../../../tserver-fargate/diagnostics/routes.ts';
import { MONITOR_ROUTES } from '../../../../tserver-fargate/monitor/routes.ts';

const nameOf = ({ $ref }) => $ref.split('/').at(-1);

/** A JSON schema, written as a TypeScript type is. */
function shape(schema) {
  if (schema.$ref) return nameOf(schema);
  if ('const' in schema) return JSON.stringify(schema.const);
  if (schema.enum) return schema.enum.map((each) => JSON.stringify(each)).join(' | ');
  if (schema.anyOf) return schema.anyOf.map(shape).join(' | ');
  if (schema.type === 'array')
    return schema.items.anyOf || schema.items.enum ? `(${shape(schema.items)})[]` : `${shape(schema.items)}[]`;
  if (schema.type !== 'object') return String(schema.type ?? 'unknown');
  if (!schema.properties) return `Record<${shape(schema.additionalProperties)}>`;
  const fields = Object.entries(schema.properties).map(
    ([name, field]) => `${name}${schema.required?.includes(name) ? '' : '?'}: ${shape(field)}`,
  );
  return `{${fields.join(', ')}}`;
}

export function httpReport() {
  const { paths, components } = openApiDocument();
  const shared = new Map(Object.entries(components.schemas));
  const body = ({ content }) => {
    const name = nameOf(content['application/json'].schema);
    shared.delete(name);
    return shape(components.schemas[name]) + (Object.keys(content).length > 1 ? ', or Arrow' : '');
  };
  const methods = Object.values(paths).map(
    ({ post }) => `${post.operationId} ${body(post.requestBody)}\n  -> ${body(post.responses[200])}`,
  );
  const routes = { ...OPEN_ROUTES, ...operationsRoutes(() => undefined), ...MONITOR_ROUTES };
  return {
    'HTTP: methods': [...methods.sort(), ...[...shared].map(([name, schema]) => `${name} = ${shape(schema)}`)],
    'HTTP: GET': Object.keys(routes).sort(),
    'HTTP: /metrics': prometheusText({ servers: [], dead: [], namespaces: [] })
      .match(/(?<=^# TYPE ).*/gm)
      .sort(),
  };
}
