//! Writes JSON with a document's fields in the order in which a reader meets them.

use serde::{Serialize, Serializer};
use serde_json::Value;

pub struct InReadingOrder<'a>(pub &'a Value);

fn place(field: &str) -> u8 {
    match field {
        _ if field.starts_with('_') => 0,
        "title" | "summary" => 1,
        "caption" | "citation" => 3,
        _ => 2,
    }
}

impl Serialize for InReadingOrder<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::Array(items) => serializer.collect_seq(items.iter().map(InReadingOrder)),
            Value::Object(fields) => {
                let mut fields = Vec::from_iter(fields);
                fields.sort_by_key(|(name, _)| place(name));
                serializer.collect_map(
                    fields
                        .into_iter()
                        .map(|(name, value)| (name, InReadingOrder(value))),
                )
            }
            other => other.serialize(serializer),
        }
    }
}
