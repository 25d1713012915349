//! The functions and classes that configurations use. Their names are in lower case here.

use std::borrow::Cow;
use std::path::Path;

use percent_encoding::percent_decode_str;

use super::definitions::Definitions;
use super::dotenv::Loader;
use super::value::{Runs, Value, not};

/// Stands among the constants for PHP's setting of this name.
pub const DEFAULT_SOCKET: &str = "$mysqli.default_socket";

impl Definitions {
    pub fn call(&mut self, function: &str, arguments: &[Value], runs: Runs) -> Value {
        use Value::Text;
        match (function, arguments) {
            ("define", [Text(name), value, ..]) => {
                self.set(name.clone(), value.clone(), runs);
                Value::from_truth(Some(true))
            }
            ("define", _) if runs != Some(false) => {
                self.note_unread_code("a definition whose name only PHP can tell");
                Value::beyond_reader()
            }
            ("defined", [Text(name)]) => Value::from_truth(self.is_defined(name)),
            ("constant", [Text(name)]) => self.value(name),
            ("ini_set", [Text(name), value]) => {
                self.set(format!("${name}"), value.clone(), runs);
                Value::beyond_reader()
            }
            ("putenv", [Text(entry)]) => {
                if let Some((name, text)) = entry.split_once('=') {
                    self.set_in_environment(name, Text(text.into()), runs);
                }
                Value::from_truth(Some(true))
            }
            ("getenv", [Text(name), ..]) => self.variable_of_environment(name),
            ("env", [Text(name), fallback @ ..]) => match self.variable_of_environment(name) {
                Text(text) => typed(text),
                unset @ Value::Unset(_) => fallback.first().cloned().unwrap_or(unset),
                unknown => unknown,
            },
            ("getenv_docker", [Text(name), fallback]) => self.docker_variable(name, fallback),
            ("file_exists" | "is_file" | "is_readable", [Text(path)]) => {
                Value::from_truth(Some(self.root.join(path).exists()))
            }
            ("isset" | "empty", [Value::Unknown(_)]) => Value::on_condition(),
            ("isset", [value]) => Value::from_truth(Some(!matches!(value, Value::Unset(_)))),
            ("empty", [value]) => Value::from_truth(not(value.truth())),
            _ => pure_function(function, arguments).unwrap_or_else(|| {
                Value::Unknown(format!("it calls {function}(), which only PHP can run"))
            }),
        }
    }

    fn docker_variable(&self, name: &str, fallback: &Value) -> Value {
        let Value::Text(file) = self.variable_of_environment(&format!("{name}_FILE")) else {
            return self.environment.get(name).unwrap_or(fallback).clone();
        };
        match std::fs::read_to_string(file) {
            Ok(secret) => Value::Text(secret.trim_end_matches(['\r', '\n']).to_owned()),
            Err(error) => {
                Value::Unknown(format!("the file in {name}_FILE cannot be read: {error}"))
            }
        }
    }

    pub fn call_static(
        &mut self,
        class: &str,
        method: &str,
        arguments: &[Value],
        runs: Runs,
    ) -> Value {
        match (class, method, arguments) {
            _ if runs == Some(false) && class == "config" => {}
            ("config", "define", [Value::Text(name), value]) => {
                self.set_pending(name, value.clone(), runs)
            }
            ("config", "get", [Value::Text(name)]) => return self.pending(name),
            ("config", "remove", [Value::Text(name)]) if runs.is_some() => {
                self.remove_pending(name)
            }
            ("config", "remove", [Value::Text(name)]) => {
                self.set_pending(name, Value::on_condition(), runs)
            }
            ("config", "apply", _) => self.apply_pending(),
            ("env", "get", _) => return self.call("env", arguments, runs),
            ("dotenv", "load", _) => {
                return self.call_method(Loader::constructed(method, arguments), method, runs);
            }
            ("dotenv", ..) => return Loader::constructed(method, arguments),
            _ => {}
        }
        Value::Unknown(format!(
            "it calls {class}::{method}(), which only PHP can run"
        ))
    }

    pub fn call_method(&mut self, object: Value, method: &str, runs: Runs) -> Value {
        if let (Value::Dotenv(loader), "load" | "safeload" | "overload") = (object, method) {
            let overrides = loader.overrides || method == "overload";
            Loader {
                overrides,
                ..loader
            }
            .load(self, runs);
        }
        Value::Unknown(format!("it calls {method}(), which only PHP can run"))
    }
}

/// Bedrock's `env()` gives booleans and integers their type, and strips quotes.
fn typed(text: String) -> Value {
    match text.to_ascii_lowercase().as_str() {
        "true" => return Value::from_truth(Some(true)),
        "false" | "null" => return Value::nothing(),
        _ => {}
    }
    let is_digits = text.bytes().all(|byte| byte.is_ascii_digit());
    if let Some(number) = text.parse::<i64>().ok().filter(|_| is_digits) {
        return Value::Text(number.to_string());
    }
    let unquoted = ['"', '\'']
        .into_iter()
        .find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote));
    Value::Text(unquoted.unwrap_or(&text).to_owned())
}

fn pure_function(function: &str, arguments: &[Value]) -> Option<Value> {
    match (function, arguments) {
        ("array", _) => return Some(Value::list(arguments)),
        ("in_array", [Value::Text(wanted), Value::Entries(entries), ..]) => {
            return Some(Value::from_truth(Some(
                entries.iter().any(|(_, text)| text == wanted),
            )));
        }
        ("parse_url", [Value::Text(url)]) => return parts_of_url(url),
        _ => {}
    }
    let texts: Vec<&str> = arguments.iter().map(Value::text).collect::<Option<_>>()?;
    let ancestor = |path: &str, levels| {
        Path::new(path)
            .ancestors()
            .nth(levels)
            .unwrap_or(Path::new("/"))
            .display()
            .to_string()
    };
    let decoded = |text: &str| {
        percent_decode_str(text)
            .decode_utf8()
            .ok()
            .map(Cow::into_owned)
    };
    Some(Value::Text(match (function, &texts[..]) {
        ("dirname", [path]) => ancestor(path, 1),
        ("dirname", [path, levels]) => ancestor(path, levels.parse().ok()?),
        ("realpath", [path]) => Path::new(path).canonicalize().ok()?.display().to_string(),
        ("trim", [text]) => text.trim().to_owned(),
        ("trim", [text, signs]) => text.trim_matches(|sign| signs.contains(sign)).to_owned(),
        ("ltrim", [text, signs]) => text
            .trim_start_matches(|sign| signs.contains(sign))
            .to_owned(),
        ("rtrim", [text, signs]) => text
            .trim_end_matches(|sign| signs.contains(sign))
            .to_owned(),
        ("substr", [text, start]) => text.get(start.parse().ok()?..)?.to_owned(),
        ("rawurldecode", [text]) => decoded(text)?,
        ("urldecode", [text]) => decoded(&text.replace('+', " "))?,
        _ => return None,
    }))
}

/// PHP's `parse_url` neither decodes nor normalizes, as a URL library would.
fn parts_of_url(url: &str) -> Option<Value> {
    let pattern = r"^(?<scheme>[\w+]+)://(?:(?<user>[^:/?#]*)(?::(?<pass>[^/?#]*))?@)?(?<host>\[[^\]]*\]|[^:/?#@]+)(?::(?<port>\d+))?(?<path>/[^?#]*)?(?:\?(?<query>[^#]*))?$";
    let pattern = regex::Regex::new(pattern).expect("the pattern is valid");
    let found = pattern.captures(url)?;
    let part = |name: &str| Some((name.to_owned(), found.name(name)?.as_str().to_owned()));
    Some(Value::Entries(
        pattern.capture_names().flatten().filter_map(part).collect(),
    ))
}
