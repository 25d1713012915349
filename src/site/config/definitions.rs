//! The constants, variables and environment that a configuration has set so far.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::value::{Runs, Value};

pub type Environment = HashMap<String, Value>;

/// Marks a constant that Bedrock's `Config` holds back until `apply`. Like a variable, it can
/// still be overridden.
const PENDING: &str = "$Config::";

#[derive(Clone)]
pub struct Definition {
    pub value: Value,
    /// It surely ran.
    pub is_sure: bool,
    /// Several branches give it this one value.
    pub is_agreed: bool,
}

#[derive(Default)]
pub struct Definitions {
    /// Constants, and variables with their `$`.
    values: HashMap<String, Definition>,
    pub environment: Environment,
    pub root: PathBuf,
    pub files: Vec<PathBuf>,
    /// The configuration loads its `.env` files itself.
    pub loads_dotenv: bool,
    /// Code may have run that could not be read.
    has_blind_spot: bool,
    /// Why a `.env` file could not be read. It might have set any variable.
    dotenv_failure: Option<String>,
}

impl Definitions {
    pub fn new(root: &Path, environment: Environment) -> Self {
        Self {
            environment,
            root: root.to_owned(),
            ..Self::default()
        }
    }

    pub fn get(&self, name: &str) -> Option<&Definition> {
        self.values.get(name)
    }

    /// What an expression gets for the name.
    pub fn value(&self, name: &str) -> Value {
        match self.get(name) {
            Some(known) if known.is_sure || known.is_agreed || name.starts_with('$') => {
                known.value.clone()
            }
            Some(_) => Value::on_condition(),
            None => Value::Unknown(format!("{name} is set elsewhere")),
        }
    }

    pub fn is_defined(&self, name: &str) -> Option<bool> {
        match self.get(name) {
            Some(known) => known.is_sure.then_some(true),
            None => (!self.has_blind_spot).then_some(false),
        }
    }

    /// A constant keeps its first value, a variable its last.
    pub fn set(&mut self, name: String, value: Value, runs: Runs) {
        let is_sure = runs == Some(true);
        let is_variable = name.starts_with('$');
        let definition = match self.values.get(&name) {
            _ if runs == Some(false) => return,
            Some(earlier) if earlier.is_sure && !is_variable => return,
            Some(earlier) if earlier.value == value => Definition {
                value,
                is_sure: is_sure || earlier.is_sure,
                is_agreed: true,
            },
            Some(_) if !(is_variable && is_sure) => Definition {
                value: Value::on_condition(),
                is_sure,
                is_agreed: false,
            },
            _ => Definition {
                value,
                is_sure,
                is_agreed: false,
            },
        };
        self.values.insert(name, definition);
    }

    pub fn set_pending(&mut self, name: &str, value: Value, runs: Runs) {
        self.set(format!("{PENDING}{name}"), value, runs);
    }

    pub fn pending(&self, name: &str) -> Value {
        self.value(&format!("{PENDING}{name}"))
    }

    pub fn remove_pending(&mut self, name: &str) {
        self.values.remove(&format!("{PENDING}{name}"));
    }

    pub fn apply_pending(&mut self) {
        for (name, pending) in self.values.clone() {
            if let Some(constant) = name.strip_prefix(PENDING) {
                let runs = (pending.is_sure || pending.is_agreed).then_some(true);
                self.set(constant.to_owned(), pending.value, runs);
            }
        }
    }

    /// Such code may have defined any constant, and overridden any pending one.
    pub fn note_unread_code(&mut self, what: &str) {
        self.has_blind_spot = true;
        for (name, definition) in &mut self.values {
            if name.starts_with(PENDING) {
                definition.value = Value::Unknown(format!("it may be overridden in {what}"));
            }
        }
    }

    pub fn note_unread_dotenv(&mut self, cause: String) {
        self.dotenv_failure = Some(cause);
    }

    pub fn variable_of_environment(&self, name: &str) -> Value {
        if let Some(cause) = &self.dotenv_failure {
            return Value::Unknown(cause.clone());
        }
        let unset = || {
            Value::Unset(format!(
                "the environment variable {name} is not set, and is in no .env file"
            ))
        };
        self.environment.get(name).cloned().unwrap_or_else(unset)
    }

    pub fn set_in_environment(&mut self, name: &str, value: Value, runs: Runs) {
        let value = match runs {
            Some(true) => value,
            None if self.environment.get(name) != Some(&value) => Value::on_condition(),
            _ => return,
        };
        self.environment.insert(name.to_owned(), value);
    }
}
