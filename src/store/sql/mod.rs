//! SQL's own syntax, shared by both stores.

pub mod definition;
pub mod lexer;
pub mod literal;
pub mod positions;

/// The session settings that decide how a dump's strings are read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dialect {
    pub no_backslash_escapes: bool,
    pub names: Names,
}

/// The argument of `SET NAMES`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Names {
    #[default]
    Utf8,
    Latin1,
    /// Each column's bytes as they are stored.
    Binary,
}

pub fn identifier(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}
