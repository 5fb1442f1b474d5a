import { ADAPTER, COMMAND, SCHEMA } from '../../dist/src/config/schema.js';

const VARIABLE = { $ref: '#/definitions/variable' };
const HAS_TYPE = { type: 'object', required: ['type'] };

/** For editors. `adapters` holds the settings of each built-in type. */
export function jsonSchema(adapters) {
  const root = describe({ type: 'section', fields: SCHEMA, doc: 'The configuration file of saltbridge.' });
  const definitions = { variable: { type: 'string', pattern: '\\$\\{\\w+\\}' } };
  const reference = (name) => ({ $ref: `#/definitions/${name}` });

  // An adapter's keys go by its `type`, or by its name when it has none.
  const named = root.properties.adapters;
  definitions.adapter = { ...named.additionalProperties, allOf: [] };
  named.additionalProperties = reference('adapter');
  named.properties = {};
  for (const [type, fields] of Object.entries(adapters)) {
    definitions[type] = describe({ type: 'section', fields: { ...ADAPTER, ...fields }, doc: `A ${type} adapter.` });
    // The token may come from the environment.
    delete definitions[type].required;
    const isOfType = { ...HAS_TYPE, properties: { type: { const: type } } };
    definitions.adapter.allOf.push({ if: isOfType, then: reference(type) });
    named.properties[type] = { if: HAS_TYPE, then: reference('adapter'), else: reference(type) };
  }

  // Only a plugin adds keys to a command.
  const command = root.properties.commands.additionalProperties;
  Object.assign(command, { if: HAS_TYPE, else: { propertyNames: { enum: Object.keys(COMMAND) } } });

  return { $schema: 'http://json-schema.org/draft-07/schema#', title: 'saltbridge', ...root, definitions };
}

function describe(field) {
  return { description: field.doc, default: field.default, ...shapeOf(field) };
}

/** A key with nothing after it is null, and means the default. */
function shapeOf(field) {
  const orEmpty = (...types) => (field.required ? types : [...types, 'null']);
  switch (field.type) {
    case 'section':
      return sectionOf(field);
    case 'map':
      return { type: orEmpty('object'), additionalProperties: describe(field.of) };
    case 'list':
      return { type: orEmpty('array'), items: describe(field.of) };
    case 'integer':
      return { anyOf: [{ type: orEmpty('integer'), minimum: field.min, maximum: field.max }, VARIABLE] };
    case 'boolean':
      return { anyOf: [{ type: orEmpty('boolean') }, VARIABLE] };
    case 'url':
      return { anyOf: [{ type: orEmpty('string'), pattern: '^https?://' }, VARIABLE] };
    case 'string':
      // The bridge reads `5` and `true` as text where text is wanted.
      return field.choices
        ? { anyOf: [{ enum: field.choices }, VARIABLE] }
        : { type: orEmpty('string', 'number', 'boolean') };
  }
}

function sectionOf({ fields, shorthand, open = false }) {
  const required = Object.keys(fields).filter((name) => fields[name].required && !fields[name].env);
  return {
    type: ['object', shorthand ? 'string' : 'null'],
    properties: Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, describe(field)])),
    required: required.length > 0 ? required : undefined,
    additionalProperties: open,
  };
}
