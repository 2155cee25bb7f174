//! The JSON Schema of a job, put together from the keys that the readers declare.

use schemars::{
    Schema, SchemaGenerator, generate::SchemaSettings, json_schema, transform::RecursiveTransform,
};
use serde_json::{Value, json};

use crate::{JobKeys, book, composed::table_of, economy, keys::Kind, method};

/// The text of `docs/job.schema.json`.
pub fn schema() -> String {
    let settings = SchemaSettings::draft07()
        .with(|settings| settings.inline_subschemas = true)
        .with_transform(RecursiveTransform(tidy));
    let mut schema = settings.into_generator().into_root_schema_for::<JobKeys>();
    schema.insert("title".into(), "A tailnest job".into());
    format!("{:#}\n", schema.as_value())
}

composed! {
    EconomyTable = |generator| one_of("model", economy::MODELS, Some(economy::DEFAULT_MODEL), generator);
    BookTable = |generator| one_of("kind", book::KINDS, None, generator);
    MethodTable = |generator| one_of("name", method::KINDS, Some(method::DEFAULT), generator);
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
