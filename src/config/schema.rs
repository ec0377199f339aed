//! The JSON Schema of the configuration, from the types that read it.

use rosterd_connectors::{CsvSource, HttpSource, LdapSource, Mapping};
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use super::sources::{Common, SourceType};
use super::{GroupSettings, Top};

fn schema_of<T: JsonSchema>() -> Value {
    let settings =
        SchemaSettings::draft07().with(|it| (it.inline_subschemas, it.meta_schema) = (true, None));
    settings.into_generator().into_root_schema_for::<T>().to_value()
}

pub(super) fn keys_of<T: JsonSchema>() -> Vec<String> {
    schema_of::<T>()["properties"].as_object().into_iter().flat_map(Map::keys).cloned().collect()
}

fn source<T: JsonSchema>(kind: SourceType) -> Value {
    let parts = [schema_of::<Common>(), schema_of::<Mapping>(), schema_of::<T>()];
    let mut properties: Map<_, _> = parts
        .iter()
        .filter_map(|part| part["properties"].as_object())
        .flatten()
        .map(|(key, it)| (key.clone(), it.clone()))
        .collect();
    properties.insert("type".to_owned(), json!({ "const": kind }));
    let required: Vec<&Value> =
        parts.iter().filter_map(|part| part["required"].as_array()).flatten().collect();
    json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": false })
}

pub fn whole() -> Value {
    let sources = [
        source::<CsvSource>(SourceType::Csv),
        source::<LdapSource>(SourceType::Ldap),
        source::<HttpSource>(SourceType::Http),
    ];
    let mut schema = schema_of::<Top>();
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "rosterd configuration".into();
    schema["description"] = "rosterd.toml, or a file in conf.d".into();
    schema["properties"]["groups"] =
        json!({ "type": "object", "additionalProperties": schema_of::<GroupSettings>() });
    schema["properties"]["sources"] =
        json!({ "type": "object", "additionalProperties": { "oneOf": sources } });
    schema
}
