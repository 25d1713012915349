//! The smallest parts of an expression: literals, variables, constants and calls.

use std::path::Path;

use super::reader::{self, Reader};
use super::tokens::Token;
use super::value::{Runs, Value, not};
use crate::text_file;

const MAX_FILES: usize = 32;
const MAX_TEXT: usize = 1 << 16;

impl Reader<'_> {
    pub fn operand(&mut self, runs: Runs) -> Value {
        let mut value = self
            .nested(|reader| reader.primary(runs))
            .unwrap_or_else(Value::beyond_reader);
        loop {
            if self.take(&["["]) {
                value = match &self.arguments(runs)[..] {
                    [Value::Text(key)] => value.entry(key),
                    _ => Value::beyond_reader(),
                };
            } else if self.take(&["->"]) {
                value = self.member(value, runs);
            } else {
                return value;
            }
        }
    }

    fn primary(&mut self, runs: Runs) -> Value {
        let Some(
            token @ (Token::Text(_)
            | Token::Variable(_)
            | Token::Word(_)
            | Token::Sign("!" | "(" | "[")),
        ) = self.tokens.get(self.at)
        else {
            return Value::beyond_reader();
        };
        self.at += 1;
        match token {
            Token::Text(bytes) => String::from_utf8(bytes.clone())
                .map_or(Value::Unknown("it is not UTF-8".into()), Value::Text),
            Token::Variable(name) => self.variable(name, runs),
            Token::Word(name) => self.word(name, runs),
            Token::Sign("!") => Value::from_truth(not(self.operand(runs).truth())),
            Token::Sign("[") => Value::list(&self.arguments(runs)),
            Token::Sign(_) if self.take_cast() => self.operand(runs),
            Token::Sign(_) => self
                .arguments(runs)
                .pop()
                .unwrap_or_else(Value::beyond_reader),
        }
    }

    /// Only those that leave a value as this reader holds it.
    fn take_cast(&mut self) -> bool {
        let is_cast = ["object", "string"].iter().any(|kind| self.is(kind))
            && self.tokens.get(self.at + 1) == Some(&Token::Sign(")"));
        if is_cast {
            self.at += 2;
        }
        is_cast
    }

    /// What follows an opening bracket, up to and including its closing one.
    fn arguments(&mut self, runs: Runs) -> Vec<Value> {
        let mut values = Vec::new();
        while !self.take(&[")", "]"]) {
            values.push(self.expression(runs));
            if !self.take(&[","]) {
                self.take(&[")", "]"]);
                break;
            }
        }
        values
    }

    fn take_word(&mut self) -> Option<String> {
        let Some(Token::Word(word)) = self.tokens.get(self.at) else {
            return None;
        };
        self.at += 1;
        Some(word.clone())
    }

    fn member(&mut self, object: Value, runs: Runs) -> Value {
        let Some(name) = self.take_word() else {
            return Value::beyond_reader();
        };
        if !self.take(&["("]) {
            return object.entry(&name);
        }
        self.arguments(runs);
        self.definitions
            .call_method(object, &name.to_ascii_lowercase(), runs)
    }

    fn variable(&mut self, name: &str, runs: Runs) -> Value {
        if ["$_ENV", "$_SERVER"].contains(&name) && self.take(&["["]) {
            return self.environment_entry(name, runs);
        }
        let appends = self.is(".=");
        if !self.take(&["=", ".="]) {
            return self.definitions.value(name);
        }
        let value = match (self.expression(runs), self.definitions.value(name)) {
            (Value::Text(tail), Value::Text(head)) if appends && head.len() < MAX_TEXT => {
                Value::Text(head + &tail)
            }
            _ if appends => Value::Unknown(format!("{name} is built in steps")),
            (value, _) => value,
        };
        self.definitions.set(name.to_owned(), value.clone(), runs);
        value
    }

    fn environment_entry(&mut self, array: &str, runs: Runs) -> Value {
        let Some(Value::Text(key)) = self.arguments(runs).pop() else {
            return Value::beyond_reader();
        };
        if self.take(&["="]) {
            let value = self.expression(runs);
            self.definitions.set_in_environment(&key, value, runs);
        }
        if array == "$_SERVER" && !self.definitions.environment.contains_key(&key) {
            return Value::Unknown(format!("it needs the web server's {key}"));
        }
        self.definitions.variable_of_environment(&key)
    }

    fn word(&mut self, name: &str, runs: Runs) -> Value {
        let path = |path: &Path| Value::Text(path.display().to_string());
        let lower = name.to_ascii_lowercase();
        if ["require", "include"].contains(&lower.trim_end_matches("_once")) {
            self.include(&lower, runs);
            return Value::from_truth(Some(true));
        }
        if lower == "new" {
            let class = self.take_word().unwrap_or_default().to_ascii_lowercase();
            let arguments = if self.take(&["("]) {
                self.arguments(runs)
            } else {
                Vec::new()
            };
            return self
                .definitions
                .call_static(&class, "new", &arguments, runs);
        }
        if self.take(&["::"]) {
            return self.static_member(&lower, runs);
        }
        if self.take(&["("]) {
            let arguments = self.arguments(runs);
            if lower == "eval" {
                return self.eval(&arguments, runs);
            }
            return self.definitions.call(&lower, &arguments, runs);
        }
        match lower.as_str() {
            "true" => Value::from_truth(Some(true)),
            "false" | "null" => Value::nothing(),
            "__file__" => path(self.file),
            "__dir__" => path(self.file.parent().unwrap_or(self.file)),
            "abspath" => path(&self.definitions.root.join("")),
            "directory_separator" => Value::Text("/".into()),
            _ if name.starts_with("MYSQLI_") || name.bytes().all(|byte| byte.is_ascii_digit()) => {
                Value::Text(name.to_owned())
            }
            _ => self.definitions.value(name),
        }
    }

    fn static_member(&mut self, class: &str, runs: Runs) -> Value {
        match self.take_word() {
            Some(method) if self.take(&["("]) => {
                let arguments = self.arguments(runs);
                self.definitions
                    .call_static(class, &method.to_ascii_lowercase(), &arguments, runs)
            }
            _ => Value::beyond_reader(),
        }
    }

    /// Docker's image evaluates `WORDPRESS_CONFIG_EXTRA`.
    fn eval(&mut self, arguments: &[Value], runs: Runs) -> Value {
        match arguments {
            _ if runs == Some(false) => {}
            [Value::Text(code)] if self.definitions.files.len() < MAX_FILES => {
                self.definitions.files.push(self.file.to_owned());
                let source = format!("<?php {code}");
                reader::run(
                    self.definitions,
                    self.file,
                    source.as_bytes(),
                    runs,
                    self.depth,
                );
            }
            _ => self
                .definitions
                .note_unread_code("code that is given to eval()"),
        }
        Value::beyond_reader()
    }

    fn include(&mut self, keyword: &str, runs: Runs) {
        let named = self.expression(runs);
        if runs == Some(false) {
            return;
        }
        let Value::Text(name) = named else {
            return self
                .definitions
                .note_unread_code("a file whose name only PHP can tell");
        };
        let file = self.file.with_file_name("").join(name);
        let is_wordpress = file.ends_with("wp-settings.php") || file.ends_with("autoload.php");
        let is_optional = keyword.starts_with("include") && !file.exists();
        if is_wordpress || is_optional || self.definitions.files.contains(&file) {
            return;
        }
        let is_readable = file.is_file() && self.definitions.files.len() < MAX_FILES;
        match is_readable.then(|| text_file::read(&file)) {
            Some(Ok(source)) => {
                self.definitions.files.push(file.clone());
                reader::run(self.definitions, &file, &source, runs, self.depth);
            }
            _ => self
                .definitions
                .note_unread_code(&format!("{}, which cannot be read", file.display())),
        }
    }
}
