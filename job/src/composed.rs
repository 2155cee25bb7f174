//! The schemas of tables that are put together from several sets of keys.

use schemars::{Schema, SchemaGenerator, json_schema};
use serde_json::{Map, json};

use crate::keys::Keys;

/// Declares a table whose schema is put together from several sets of keys.
macro_rules! composed {
    ($($name:ident = $compose:expr;)*) => {$(
        pub struct $name;

        impl schemars::JsonSchema for $name {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
                $compose(generator)
            }
        }
    )*};
}

/// A holding of a product in rules may have any name under `tag` but those `built_in`, and any inputs.
pub fn either_product(tag: &str, names: Vec<&str>, built_in: Schema, in_rules: Schema) -> Schema {
    let mut in_rules = in_rules.to_value();
    in_rules["properties"][tag] = json!({ "type": "string", "not": { "enum": names } });
    in_rules["additionalProperties"] = json!({ "type": ["number", "string", "boolean"] });
    if let Some(required) = in_rules["required"].as_array_mut() {
        required.retain(|key| key != "guarantee");
    }
    json_schema!({ "oneOf": [built_in, in_rules] })
}

/// A table with all these keys.
pub fn table_of<'a>(
    sets: impl IntoIterator<Item = &'a Keys>,
    generator: &mut SchemaGenerator,
) -> Schema {
    let mut properties = Map::new();
    let mut required = Vec::new();
    for keys in sets {
        let own = (keys.schema)(generator).to_value();
        properties.extend(own["properties"].as_object().cloned().unwrap_or_default());
        required.extend(own["required"].as_array().cloned().unwrap_or_default());
    }
    json_schema!({
        "type": "object",
        "additionalProperties": false,
        "properties": properties,
        "required": required,
    })
}
