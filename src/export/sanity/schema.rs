//! A Studio schema that fits the documents. The fixed types are in `types.json`, and those of ACF
//! fields are learnt from their values.

use std::collections::BTreeMap;

use anyhow::Result;
use serde_json::{Value, json};

pub const FILE: &str = "schema.mjs";
/// The type of a repeater's rows.
pub const ROW: &str = "entry";
/// Sanity's own, and those of `types.json`.
const TAKEN: &str = "any array block boolean crossDatasetReference date datetime document email file geopoint globalDocumentReference image null number object reference slug span string text time type url \
    anyLink audio author button category cell code datawrapper details embed entry fileLink gallery html internalLink link menu menuItem quote redirect richText row seo shortText table tag term video";

/// Letters, digits and underscores, from a letter on.
pub fn field_name(name: &str) -> String {
    let plain: String = name
        .chars()
        .map(|sign| {
            if sign.is_ascii_alphanumeric() {
                sign
            } else {
                '_'
            }
        })
        .collect();
    if plain.starts_with(|first: char| first.is_ascii_alphabetic()) {
        plain
    } else {
        format!("wp_{plain}")
    }
}

pub fn type_name(post_type: &str) -> String {
    let name = field_name(post_type);
    if TAKEN.split_whitespace().any(|taken| taken == name) {
        format!("wp_{name}")
    } else {
        name
    }
}

#[derive(Default)]
struct Shape {
    /// A type's name. For an array, that of its items with `[]` after it.
    kind: String,
    /// Of an object, or of an array's objects.
    fields: BTreeMap<String, Shape>,
}

fn kind_of(value: &Value) -> String {
    match value {
        Value::String(_) => "text".into(),
        Value::Number(_) => "number".into(),
        Value::Bool(_) => "boolean".into(),
        Value::Array(items) => {
            let kinds: Vec<String> = items.iter().map(kind_of).collect();
            let is_list = |kind: &String| {
                ["text", "number", "boolean", "reference", "anyLink", ROW].contains(&kind.as_str())
            };
            kinds
                .first()
                .filter(|kind| is_list(kind))
                .map_or("richText".into(), |kind| format!("{kind}[]"))
        }
        _ => value["_type"].as_str().unwrap_or("object").into(),
    }
}

impl Shape {
    /// A field that has another type than in an earlier post is renamed, since it can have only one.
    fn learn(&mut self, object: &mut Value) {
        let Some(object) = object.as_object_mut() else {
            return;
        };
        let names: Vec<String> = object
            .keys()
            .filter(|name| !name.starts_with('_'))
            .cloned()
            .collect();
        for name in names {
            let mut value = object.remove(&name).unwrap_or_default();
            let kind = kind_of(&value);
            let fits = self
                .fields
                .get(&name)
                .is_none_or(|known| known.kind == kind);
            let name = if fits {
                name
            } else {
                field_name(&format!("{name}_{}", kind.replace("[]", "List")))
            };
            let shape = self.fields.entry(name.clone()).or_insert(Shape {
                kind,
                ..Shape::default()
            });
            match &mut value {
                Value::Array(rows) if shape.kind.starts_with(ROW) => {
                    for row in rows {
                        shape.learn(row);
                    }
                }
                group if shape.kind == "object" => shape.learn(group),
                _ => {}
            }
            object.insert(name, value);
        }
    }

    fn definition(&self, kind: &str) -> Value {
        let field = |(name, shape): (&String, &Shape)| {
            let mut definition = shape.definition(&shape.kind);
            definition["name"] = json!(name);
            definition
        };
        let mut fields: Vec<Value> = self.fields.iter().map(field).collect();
        // Sanity wants at least one.
        fields.extend(
            fields
                .is_empty()
                .then(|| json!({"name": "layout", "type": "text"})),
        );
        match kind {
            "object" => json!({"type": "object", "fields": fields}),
            ROW => json!({"type": "object", "name": ROW, "fields": fields}),
            "image" | "file" => json!({"like": kind}),
            "reference" => json!({"type": "reference", "to": "@documents"}),
            _ => kind.strip_suffix("[]").map_or(
                json!({"type": kind}),
                |item| json!({"type": "array", "of": [self.definition(item)]}),
            ),
        }
    }
}

#[derive(Default)]
pub struct Schema {
    /// By type's name: its title, and its ACF fields.
    posts: BTreeMap<String, (String, Shape)>,
}

impl Schema {
    pub fn learn(&mut self, name: &str, title: &str, fields: &mut Value) {
        self.posts
            .entry(name.to_owned())
            .or_insert_with(|| (title.to_owned(), Shape::default()))
            .1
            .learn(fields);
    }

    pub fn as_module(&self) -> Result<String> {
        let mut parts: Value = serde_json::from_str(include_str!("types.json"))?;
        let mut types = parts["types"].as_array().cloned().unwrap_or_default();
        let no_posts = BTreeMap::from([("post".to_owned(), ("post".to_owned(), Shape::default()))]);
        let posts = if self.posts.is_empty() {
            &no_posts
        } else {
            &self.posts
        };
        for (name, (title, shape)) in posts {
            let mut fields = parts["postFields"].as_array().cloned().unwrap_or_default();
            if !shape.fields.is_empty() {
                let mut acf = shape.definition("object");
                acf["name"] = "acf".into();
                fields.push(acf);
            }
            types.push(json!({"name": name, "title": title, "type": "document", "fields": fields}));
        }
        let choices = |names: Vec<&str>| {
            Value::from_iter(names.into_iter().map(|name| json!({"type": name})))
        };
        parts["posts"] = choices(posts.keys().map(String::as_str).collect());
        parts["documents"] = choices(
            posts
                .keys()
                .map(String::as_str)
                .chain(["category", "tag", "term"])
                .collect(),
        );
        let types = serde_json::to_string_pretty(&expanded(&types.into(), &parts))?;
        Ok(format!(
            "// In sanity.config.ts: schema: {{types: schemaTypes}}\nexport const schemaTypes = {types}\n\nexport default schemaTypes\n"
        ))
    }
}

/// `"@name"` stands for that part of `types.json`, and `"like": "name"` adds that part's settings.
fn expanded(value: &Value, parts: &Value) -> Value {
    match value {
        Value::String(text) => text
            .strip_prefix('@')
            .and_then(|name| parts.get(name))
            .map_or(value.clone(), |part| expanded(part, parts)),
        Value::Array(items) => items.iter().map(|item| expanded(item, parts)).collect(),
        Value::Object(own) => {
            let model = own
                .get("like")
                .and_then(|name| parts[name.as_str()?].as_object());
            let settings = model
                .into_iter()
                .flatten()
                .chain(own)
                .filter(|(name, _)| *name != "like");
            Value::Object(
                settings
                    .map(|(name, value)| (name.clone(), expanded(value, parts)))
                    .collect(),
            )
        }
        _ => value.clone(),
    }
}
