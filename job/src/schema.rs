//! The JSON Schema of a job, put together from the keys that the readers declare.

use std::borrow::Cow;

use schemars::{
    JsonSchema, Schema, SchemaGenerator, generate::SchemaSettings, json_schema,
    transform::RecursiveTransform,
};
use serde_json::{Map, Value, json};

use crate::{
    JobKeys,
    book::{self, ContractKeys, PolicyKeys, PositionKeys},
    economy,
    keys::{Keys, Kind},
    method, product,
};

/// The text of `docs/job.schema.json`.
pub fn schema() -> String {
    let settings = SchemaSettings::draft07()
        .with(|settings| settings.inline_subschemas = true)
        .with_transform(RecursiveTransform(tidy));
    let mut schema = settings.into_generator().into_root_schema_for::<JobKeys>();
    schema.insert("title".into(), "A tailnest job".into());
    format!("{:#}\n", schema.as_value())
}

/// Declares a table whose schema is put together from several sets of keys.
macro_rules! composed {
    ($($name:ident = $compose:expr;)*) => {$(
        pub struct $name;

        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(generator: &mut SchemaGenerator) -> Schema {
                $compose(generator)
            }
        }
    )*};
}

composed! {
    EconomyTable = |generator| one_of("model", economy::MODELS, None, generator);
    BookTable = |generator| one_of("kind", book::KINDS, None, generator);
    MethodTable = |generator| one_of("name", method::KINDS, Some(method::DEFAULT), generator);
    PolicyTable = |generator: &mut SchemaGenerator| {
        let of_products = product::KINDS.iter().flat_map(|kind| kind.keys);
        let built_in = table_of([&PolicyKeys::KEYS].into_iter().chain(of_products), generator);
        let in_rules = table_of([&PolicyKeys::KEYS], generator);
        either_product("product", product::names().collect(), built_in, in_rules)
    };
    PositionTable = |generator: &mut SchemaGenerator| {
        let [built_in, in_rules] = [PositionKeys::KEYS, ContractKeys::KEYS].map(|keys| table_of([&keys], generator));
        either_product("type", vec!["call", "put"], built_in, in_rules)
    };
}

/// A holding of a product in rules may have any name under `tag` but those `built_in`, and any inputs.
fn either_product(tag: &str, names: Vec<&str>, built_in: Schema, in_rules: Schema) -> Schema {
    let mut in_rules = in_rules.to_value();
    in_rules["properties"][tag] = json!({ "type": "string", "not": { "enum": names } });
    in_rules["additionalProperties"] = json!({ "type": ["number", "string", "boolean"] });
    if let Some(required) = in_rules["required"].as_array_mut() {
        required.retain(|key| key != "guarantee");
    }
    json_schema!({ "oneOf": [built_in, in_rules] })
}

/// A table of one of some kinds. The `tag` may be left out for the `default` kind.
fn one_of<Reader>(
    tag: &str,
    kinds: &[Kind<Reader>],
    default: Option<&str>,
    generator: &mut SchemaGenerator,
) -> Schema {
    let form = |kind: &Kind<Reader>| {
        let mut table = table_of(kind.keys, generator).to_value();
        table["properties"][tag] = json!({ "const": kind.word });
        if let Some(required) = table["required"].as_array_mut() {
            required.extend((default != Some(kind.word)).then(|| tag.into()));
        }
        table
    };
    json_schema!({ "oneOf": kinds.iter().map(form).collect::<Vec<_>>() })
}

/// A table with all these keys.
fn table_of<'a>(
    sets: impl IntoIterator<Item = &'a Keys>,
    generator: &mut SchemaGenerator,
) -> Schema {
    let (mut properties, mut required) = (Map::new(), Vec::new());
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

/// TOML has no null, which schemars offers for every key that may be left out.
fn tidy(schema: &mut Schema) {
    let is_null = |form: &Value| form.is_null() || form == "null" || form["type"] == "null";
    for list in ["type", "enum", "anyOf"] {
        if let Some(Value::Array(forms)) = schema.get_mut(list) {
            forms.retain(|form| !is_null(form));
        }
    }
    if let Some([only]) = schema.get("type").and_then(Value::as_array).map(Vec::as_slice) {
        schema.insert("type".into(), only.clone());
    }
    if let Some([Value::Object(only)]) =
        schema.get("anyOf").and_then(Value::as_array).cloned().as_deref()
    {
        schema.remove("anyOf");
        schema.ensure_object().extend(only.clone());
    }
}

#[test]
fn the_published_schema_is_the_generated_one() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/job.schema.json");
    if std::env::var_os("REMAKE_SCHEMA").is_some() {
        std::fs::write(path, schema()).unwrap();
    }
    let is_current = std::fs::read_to_string(path).unwrap() == schema();
    assert!(is_current, "keys have changed: run this test with REMAKE_SCHEMA=1");
}
