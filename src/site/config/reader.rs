//! Follows a configuration file's definitions, conditions and includes. Whatever only PHP could
//! tell stays unknown, with the cause: a guess might name the wrong database.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::tokens::{self, Token};
use crate::text_file;

const MAX_DEPTH: usize = 64;
const MAX_FILES: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Text(String),
    /// PHP's false or null, with the cause.
    Unset(String),
    Unknown(String),
}

impl Value {
    fn truth(&self) -> Option<bool> {
        match self {
            Self::Text(text) => Some(!["", "0"].contains(&text.as_str())),
            Self::Unset(_) => Some(false),
            Self::Unknown(_) => None,
        }
    }

    fn from_truth(truth: Option<bool>) -> Self {
        match truth {
            Some(true) => Self::Text("1".into()),
            Some(false) => Self::Unset("it is false".into()),
            None => Self::on_condition(),
        }
    }

    fn on_condition() -> Self {
        Self::Unknown("it depends on a condition that only PHP can decide".into())
    }
}

/// Whether code runs: `None` if that cannot be told.
type Runs = Option<bool>;

fn both(a: Runs, b: Runs) -> Runs {
    if a == Some(false) || b == Some(false) { Some(false) } else { a.and(b) }
}

fn not(truth: Runs) -> Runs {
    truth.map(|truth| !truth)
}

pub struct Definitions {
    /// Constants, and variables with their `$`. The flag says that the definition surely ran.
    values: HashMap<String, (Value, bool)>,
    environment: HashMap<String, String>,
    root: PathBuf,
    files: Vec<PathBuf>,
}

impl Definitions {
    pub fn read(file: &Path, root: &Path, environment: HashMap<String, String>) -> Result<Self> {
        let mut definitions =
            Self { values: HashMap::new(), environment, root: root.to_owned(), files: Vec::new() };
        definitions.run(file, Some(true), 0)?;
        Ok(definitions)
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        self.values.get(name).map(|(value, _)| value)
    }

    fn run(&mut self, file: &Path, runs: Runs, depth: usize) -> Result<()> {
        self.files.push(file.to_owned());
        let tokens = tokens::read(&text_file::read(file)?);
        let mut reader = Reader { definitions: self, file, tokens: &tokens, at: 0, depth };
        while reader.at < tokens.len() {
            reader.statement(runs);
        }
        Ok(())
    }

    /// A constant keeps its first value, a variable its last.
    fn set(&mut self, name: String, value: Value, runs: Runs) {
        let (is_sure, is_variable) = (runs == Some(true), name.starts_with('$'));
        let entry = match self.values.get(&name) {
            _ if runs == Some(false) => return,
            Some((_, true)) if !is_variable => return,
            Some((earlier, _)) if *earlier != value && !(is_variable && is_sure) => {
                (Value::on_condition(), is_sure)
            }
            _ => (value, is_sure),
        };
        self.values.insert(name, entry);
    }

    fn variable_of_environment(&self, name: &str) -> Value {
        let unset = || {
            Value::Unset(format!(
                "the environment variable {name} is not set, and is in no .env file"
            ))
        };
        self.environment.get(name).cloned().map_or_else(unset, Value::Text)
    }
}

struct Reader<'a> {
    definitions: &'a mut Definitions,
    file: &'a Path,
    tokens: &'a [Token],
    at: usize,
    depth: usize,
}

impl Reader<'_> {
    fn is(&self, wanted: &str) -> bool {
        match self.tokens.get(self.at) {
            Some(Token::Sign(sign)) => *sign == wanted,
            Some(Token::Word(word)) => word.eq_ignore_ascii_case(wanted),
            _ => false,
        }
    }

    fn take(&mut self, wanted: &[&str]) -> bool {
        let found = wanted.iter().any(|wanted| self.is(wanted));
        self.at += usize::from(found);
        found
    }

    /// Runs `read` one level down. Past the limit, the rest of the file is given up.
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> Option<T> {
        if self.depth >= MAX_DEPTH {
            self.at = self.tokens.len();
            return None;
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        Some(result)
    }

    fn statements_until(&mut self, ends: &[&str], runs: Runs) {
        while self.at < self.tokens.len() && !ends.iter().any(|end| self.is(end)) {
            self.nested(|reader| reader.statement(runs));
        }
    }

    fn statement(&mut self, runs: Runs) {
        let start = self.at;
        if self.take(&["{"]) {
            self.statements_until(&["}"], runs);
            self.take(&["}"]);
        } else if self.take(&["if"]) {
            self.branches(runs);
        } else if self.take(&["function", "class", "switch", "for", "foreach", "while", "catch"]) {
            let is_declaration = matches!(&self.tokens[start], Token::Word(word) if word == "function" || word == "class");
            self.skip_until(&["{", ";"]);
            self.nested(|reader| reader.statement(both(runs, is_declaration.then_some(false))));
        } else if self.take(&["const"]) {
            if let Some([Token::Word(name), Token::Sign("=")]) =
                self.tokens.get(self.at..self.at + 2)
            {
                self.at += 2;
                let value = self.expression(runs);
                self.definitions.set(name.clone(), value, runs);
            }
        } else if self.take(&["case", "default"]) {
            self.skip_until(&[":"]);
            self.take(&[":"]);
        } else if !self.take(&["try", ";"]) {
            self.expression(runs);
            self.take(&[";"]);
        }
        self.at = self.at.max(start + 1);
    }

    fn branches(&mut self, mut remaining: Runs) {
        let mut is_else = false;
        loop {
            let truth = if is_else { Some(true) } else { self.operand(remaining).truth() };
            if self.take(&[":"]) {
                self.statements_until(&["elseif", "else", "endif"], both(remaining, truth));
            } else {
                self.nested(|reader| reader.statement(both(remaining, truth)));
            }
            remaining = both(remaining, not(truth));
            let was_else = std::mem::replace(&mut is_else, self.is("else"));
            if was_else || !self.take(&["else", "elseif"]) {
                self.take(&["endif"]);
                return;
            }
        }
    }

    /// Stops before one of `ends` that is in no bracket, or before a bracket that closes.
    fn skip_until(&mut self, ends: &[&str]) {
        let mut open = 0usize;
        while let Some(token) = self.tokens.get(self.at) {
            match token {
                Token::Sign(sign) if open == 0 && (ends.contains(sign) || ")]}".contains(sign)) => {
                    return;
                }
                Token::Sign("(" | "[" | "{") => open += 1,
                Token::Sign(")" | "]" | "}") => open -= 1,
                _ => {}
            }
            self.at += 1;
        }
    }

    fn expression(&mut self, runs: Runs) -> Value {
        let value = self.nested(|reader| reader.choice(runs));
        let end = self.at;
        self.skip_until(&[";", ",", ":"]);
        value
            .filter(|_| self.at == end)
            .unwrap_or(Value::Unknown("its expression is beyond this reader".into()))
    }

    fn choice(&mut self, runs: Runs) -> Value {
        let mut value = self.logic(runs);
        while self.take(&["??"]) {
            let fallback = self.logic(runs);
            value = if matches!(value, Value::Unset(_)) { fallback } else { value };
        }
        if !self.take(&["?"]) {
            return value;
        }
        let truth = value.truth();
        let then = if self.is(":") { value } else { self.expression(both(runs, truth)) };
        self.take(&[":"]);
        let otherwise = self.expression(both(runs, not(truth)));
        truth.map_or_else(Value::on_condition, |truth| if truth { then } else { otherwise })
    }

    fn logic(&mut self, runs: Runs) -> Value {
        let value = self.conjunction(runs);
        if !self.take(&["||", "or"]) {
            return value;
        }
        let is_false = not(value.truth());
        let rest = self.nested(|reader| reader.logic(both(runs, is_false)).truth()).flatten();
        Value::from_truth(not(both(is_false, not(rest))))
    }

    fn conjunction(&mut self, runs: Runs) -> Value {
        let mut value = self.comparison(runs);
        while self.take(&["&&", "and"]) {
            value = Value::from_truth(both(
                value.truth(),
                self.comparison(both(runs, value.truth())).truth(),
            ));
        }
        value
    }

    fn comparison(&mut self, runs: Runs) -> Value {
        let left = self.concatenation(runs);
        let (is_strict, wants_equal) =
            (self.is("===") || self.is("!=="), self.is("===") || self.is("=="));
        if !self.take(&["==", "===", "!=", "!=="]) {
            return left;
        }
        let is_equal = match (left, self.concatenation(runs)) {
            (Value::Unknown(_), _) | (_, Value::Unknown(_)) => None,
            (Value::Text(left), Value::Text(right)) => Some(left == right),
            (Value::Unset(_), Value::Unset(_)) => Some(true),
            (left, right) => Some(!is_strict && left.truth() == right.truth()),
        };
        Value::from_truth(is_equal.map(|is_equal| is_equal == wants_equal))
    }

    fn concatenation(&mut self, runs: Runs) -> Value {
        let mut value = self.operand(runs);
        while self.take(&[".", "|"]) {
            value = match (value, self.operand(runs)) {
                (Value::Text(left), Value::Text(right)) if left.len() < 1 << 16 => {
                    Value::Text(left + &right)
                }
                (Value::Text(_), Value::Text(_)) => Value::Unknown("it is too long".into()),
                (Value::Unset(cause) | Value::Unknown(cause), _)
                | (_, Value::Unset(cause) | Value::Unknown(cause)) => Value::Unknown(cause),
            };
        }
        value
    }

    fn operand(&mut self, runs: Runs) -> Value {
        let unknown = || Value::Unknown("its expression is beyond this reader".into());
        let Some(
            token @ (Token::Text(_) | Token::Variable(_) | Token::Word(_) | Token::Sign("!" | "(")),
        ) = self.tokens.get(self.at)
        else {
            return unknown();
        };
        self.at += 1;
        match token {
            Token::Text(bytes) => String::from_utf8(bytes.clone())
                .map_or(Value::Unknown("it is not UTF-8".into()), Value::Text),
            Token::Variable(name) => self.variable(name, runs),
            Token::Word(name) => {
                self.nested(|reader| reader.word(name, runs)).unwrap_or_else(unknown)
            }
            Token::Sign("!") => {
                Value::from_truth(not(self.nested(|reader| reader.operand(runs).truth()).flatten()))
            }
            Token::Sign(_) => self.arguments(runs).pop().unwrap_or_else(unknown),
        }
    }

    /// What follows an opening bracket, up to and including its closing one.
    fn arguments(&mut self, runs: Runs) -> Vec<Value> {
        let mut values = Vec::new();
        while !self.take(&[")", "]"]) && (values.is_empty() || self.take(&[","])) {
            values.push(self.expression(runs));
        }
        values
    }

    fn variable(&mut self, name: &str, runs: Runs) -> Value {
        if self.take(&["["]) {
            return match (name, &self.arguments(runs)[..]) {
                ("$_SERVER", [Value::Text(key)])
                    if !self.definitions.environment.contains_key(key) =>
                {
                    Value::Unknown(format!("it needs the web server's {key}"))
                }
                ("$_ENV" | "$_SERVER", [Value::Text(key)]) => {
                    self.definitions.variable_of_environment(key)
                }
                _ => Value::Unknown(format!("it comes from the array {name}")),
            };
        }
        let appends = self.is(".=");
        if self.take(&["=", ".="]) {
            let value = match (self.expression(runs), self.definitions.get(name)) {
                (Value::Text(tail), Some(Value::Text(head))) if appends && head.len() < 1 << 16 => {
                    Value::Text(format!("{head}{tail}"))
                }
                _ if appends => Value::Unknown(format!("{name} is built in steps")),
                (value, _) => value,
            };
            self.definitions.set(name.to_owned(), value.clone(), runs);
            return value;
        }
        self.definitions
            .get(name)
            .cloned()
            .unwrap_or(Value::Unknown(format!("{name} is set elsewhere")))
    }

    fn word(&mut self, name: &str, runs: Runs) -> Value {
        let path = |path: &Path| Value::Text(path.display().to_string());
        let lower = name.to_ascii_lowercase();
        if lower.starts_with("require") || lower.starts_with("include") {
            if let Value::Text(file) = self.expression(runs) {
                self.include(&file, runs);
            }
            return Value::Text("1".into());
        }
        // Bedrock writes `Config::define`.
        if self.take(&["::"]) {
            return self.operand(runs);
        }
        if self.take(&["("]) {
            let arguments = self.arguments(runs);
            return self.call(&lower, &arguments, runs);
        }
        match lower.as_str() {
            "true" => Value::from_truth(Some(true)),
            "false" | "null" => Value::from_truth(Some(false)),
            "__file__" => path(self.file),
            "__dir__" => path(self.file.parent().unwrap_or(self.file)),
            "abspath" => path(&self.definitions.root.join("")),
            _ if name.starts_with("MYSQLI_") || name.bytes().all(|byte| byte.is_ascii_digit()) => {
                Value::Text(name.to_owned())
            }
            _ => self
                .definitions
                .get(name)
                .cloned()
                .unwrap_or(Value::Unknown(format!("{name} is defined elsewhere"))),
        }
    }

    fn call(&mut self, function: &str, arguments: &[Value], runs: Runs) -> Value {
        let definitions = &mut *self.definitions;
        match (function, arguments) {
            ("define", [Value::Text(name), value, ..]) => {
                definitions.set(name.clone(), value.clone(), runs);
                Value::from_truth(Some(true))
            }
            ("get", [Value::Text(name)]) if definitions.values.contains_key(name) => {
                definitions.values[name].0.clone()
            }
            ("defined", [Value::Text(name)]) => Value::from_truth(
                definitions
                    .values
                    .get(name)
                    .map_or(Some(false), |(_, is_sure)| is_sure.then_some(true)),
            ),
            ("getenv" | "env" | "getenv_docker", [Value::Text(name), fallback @ ..]) => {
                let secret = definitions
                    .environment
                    .get(&format!("{name}_FILE"))
                    .filter(|_| function == "getenv_docker");
                match (
                    secret.map(std::fs::read_to_string),
                    definitions.variable_of_environment(name),
                ) {
                    (Some(Ok(secret)), _) => {
                        Value::Text(secret.trim_end_matches(['\r', '\n']).to_owned())
                    }
                    (Some(Err(error)), _) => {
                        Value::Unknown(format!("the file in {name}_FILE cannot be read: {error}"))
                    }
                    (None, Value::Unset(_)) if function != "getenv" && !fallback.is_empty() => {
                        fallback[0].clone()
                    }
                    (None, value) => value,
                }
            }
            ("dirname", [Value::Text(path), levels @ ..]) => {
                let levels = if let [Value::Text(levels)] = levels {
                    levels.parse().unwrap_or(1)
                } else {
                    1
                };
                Value::Text(
                    Path::new(path)
                        .ancestors()
                        .nth(levels)
                        .unwrap_or(Path::new("/"))
                        .display()
                        .to_string(),
                )
            }
            ("file_exists" | "is_file" | "is_readable", [Value::Text(path)]) => {
                Value::from_truth(Some(definitions.root.join(path).exists()))
            }
            ("trim", [Value::Text(text)]) => Value::Text(text.trim().to_owned()),
            ("isset" | "empty", [Value::Unknown(_)]) => Value::on_condition(),
            ("isset", [value]) => Value::from_truth(Some(matches!(value, Value::Text(_)))),
            ("empty", [value]) => Value::from_truth(not(value.truth())),
            _ => Value::Unknown(format!("it calls {function}(), which only PHP can run")),
        }
    }

    fn include(&mut self, file: &str, runs: Runs) {
        let file = self.file.with_file_name("").join(file);
        let is_wordpress = file.ends_with("wp-settings.php") || file.ends_with("autoload.php");
        let is_new =
            self.definitions.files.len() < MAX_FILES && !self.definitions.files.contains(&file);
        if runs != Some(false) && !is_wordpress && is_new && file.is_file() {
            // If it cannot be read, what it would define is reported as not defined.
            let _ = self.definitions.run(&file, runs, self.depth);
        }
    }
}
