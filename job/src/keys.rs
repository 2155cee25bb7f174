//! Declares the keys of a job's tables. The readers allow those keys and no others, and the JSON Schema
//! is generated from the same declarations, so the two cannot drift apart.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

/// Declares a table's keys, each with its meaning and its type. An `Option` may be left out.
macro_rules! keys {
    ($name:ident { $($(#[$meta:meta])* $key:ident: $type:ty),* $(,)? }) => {
        #[derive(schemars::JsonSchema)]
        #[schemars(deny_unknown_fields)]
        #[allow(dead_code, reason = "only the names and the types are used")]
        pub(crate) struct $name {
            $($(#[$meta])* $key: $type,)*
        }

        impl $name {
            pub(crate) const KEYS: $crate::keys::Keys = $crate::keys::Keys {
                names: &[$($crate::keys::without_escape(stringify!($key))),*],
                schema: <Self as schemars::JsonSchema>::json_schema,
            };
        }
    };
}

/// The keys that a table may have.
#[derive(Clone, Copy)]
pub struct Keys {
    pub(crate) names: &'static [&'static str],
    pub(crate) schema: fn(&mut SchemaGenerator) -> Schema,
}

keys!(NoKeys {});

/// One form of a table in which a word decides what the other keys are, as `model = "garch"` does.
#[derive(Clone, Copy)]
pub struct Kind<Reader> {
    pub word: &'static str,
    /// Those that it shares with other kinds, and its own.
    pub keys: &'static [Keys],
    pub read: Reader,
}

impl<Reader> Kind<Reader> {
    pub fn key_names(&self) -> impl Iterator<Item = &'static str> + use<Reader> {
        self.keys.iter().flat_map(|keys| keys.names).copied()
    }
}

/// The key `type` has to be declared as `r#type`.
pub const fn without_escape(name: &'static str) -> &'static str {
    match name.as_bytes() {
        [b'r', b'#', ..] => name.split_at(2).1,
        _ => name,
    }
}

/// The words of some choices, for the schema.
pub fn words<T>(choices: &[(&'static str, T)]) -> Vec<&'static str> {
    choices.iter().map(|(word, _)| *word).collect()
}

/// Declares a type of value by the forms in which it may be written.
macro_rules! written_as {
    ($($(#[$doc:meta])* $name:ident: $forms:tt;)*) => {$(
        $(#[$doc])*
        pub struct $name;

        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!({ "type": $forms })
            }
        }
    )*};
}

written_as! {
    /// A count too, since that may be written as `1e6`.
    Number: "number";
    /// Such as `"3m"`, or a number of years.
    Time: ["string", "number"];
    /// Such as `"99.5%"` or `0.995`.
    NumberOrText: ["string", "number"];
    /// One value, or several.
    OneOrMore: ["array", "number", "string"];
    /// A table with keys of the user's choice.
    AnyTable: "object";
    /// A file's name, a table that says how to read a file, or the values themselves.
    FileOrValues: ["string", "object", "array"];
}

/// A value that may take either of two forms.
#[derive(JsonSchema)]
#[schemars(untagged, description = "")]
#[allow(dead_code, reason = "only the types are used")]
pub enum Either<A, B> {
    First(A),
    Second(B),
}
