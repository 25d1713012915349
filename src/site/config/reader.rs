//! Follows a configuration file's statements and expressions. Whatever only PHP could tell stays
//! unknown, with the cause: a guess might name the wrong database.

use std::path::Path;

use super::definitions::Definitions;
use super::tokens::{self, Token};
use super::value::{Runs, Value, both, not};

const MAX_DEPTH: usize = 64;

pub fn run(definitions: &mut Definitions, file: &Path, source: &[u8], runs: Runs, depth: usize) {
    let tokens = tokens::read(source);
    let mut reader = Reader {
        definitions,
        file,
        tokens: &tokens,
        at: 0,
        depth,
        goes_on: Some(true),
    };
    while reader.at < tokens.len() {
        reader.statement(runs);
    }
}

pub(super) struct Reader<'a> {
    pub definitions: &'a mut Definitions,
    pub file: &'a Path,
    pub tokens: &'a [Token],
    pub at: usize,
    pub depth: usize,
    /// False after a `return`.
    goes_on: Runs,
}

impl Reader<'_> {
    pub fn is(&self, wanted: &str) -> bool {
        match self.tokens.get(self.at) {
            Some(Token::Sign(sign)) => *sign == wanted,
            Some(Token::Word(word)) => word.eq_ignore_ascii_case(wanted),
            _ => false,
        }
    }

    pub fn take(&mut self, wanted: &[&str]) -> bool {
        let found = wanted.iter().any(|wanted| self.is(wanted));
        self.at += usize::from(found);
        found
    }

    /// Runs `read` one level down. Past the limit, the rest of the file is given up.
    pub fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> Option<T> {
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
        let runs = both(runs, self.goes_on);
        if self.take(&["return"]) {
            self.expression(runs);
            self.goes_on = both(self.goes_on, not(runs));
        } else if self.take(&["{"]) {
            self.statements_until(&["}"], runs);
            self.take(&["}"]);
        } else if self.take(&["if"]) {
            self.branches(runs);
        } else if self.take(&[
            "function", "class", "switch", "for", "foreach", "while", "catch",
        ]) {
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
            let truth = if is_else {
                Some(true)
            } else {
                self.operand(remaining).truth()
            };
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

    pub fn expression(&mut self, runs: Runs) -> Value {
        let value = self.nested(|reader| reader.choice(runs));
        let end = self.at;
        self.skip_until(&[";", ",", ":"]);
        value
            .filter(|_| self.at == end)
            .unwrap_or_else(Value::beyond_reader)
    }

    fn choice(&mut self, runs: Runs) -> Value {
        let mut value = self.logic(runs);
        while self.take(&["??"]) {
            let fallback = self.logic(runs);
            value = if matches!(value, Value::Unset(_)) {
                fallback
            } else {
                value
            };
        }
        if !self.take(&["?"]) {
            return value;
        }
        let truth = value.truth();
        let then = if self.is(":") {
            value
        } else {
            self.expression(both(runs, truth))
        };
        self.take(&[":"]);
        let otherwise = self.expression(both(runs, not(truth)));
        truth.map_or_else(
            Value::on_condition,
            |truth| if truth { then } else { otherwise },
        )
    }

    fn logic(&mut self, runs: Runs) -> Value {
        let value = self.conjunction(runs);
        if !self.take(&["||", "or"]) {
            return value;
        }
        let is_false = not(value.truth());
        let rest = self
            .nested(|reader| reader.logic(both(runs, is_false)).truth())
            .flatten();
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
        let is_strict = self.is("===") || self.is("!==");
        let wants_equal = self.is("===") || self.is("==");
        if !self.take(&["==", "===", "!=", "!=="]) {
            return left;
        }
        let is_equal = match (left, self.concatenation(runs)) {
            (Value::Unknown(_), _) | (_, Value::Unknown(_)) => None,
            (Value::Text(left), Value::Text(right)) => Some(left == right),
            (Value::Unset(_), Value::Unset(_)) => Some(true),
            (Value::Entries(_), _) | (_, Value::Entries(_)) => None,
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
                _ => Value::beyond_reader(),
            };
        }
        value
    }
}
