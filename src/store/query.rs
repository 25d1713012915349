//! A question about a site's rows that any store can answer.

/// Some columns of a table. NULL, and a column that the table lacks, read as empty.
#[derive(Debug, PartialEq, Eq)]
pub struct Query {
    /// The table's name without its prefix.
    pub table: &'static str,
    /// The first is the integer by which rows are looked up.
    pub columns: &'static [&'static str],
    pub only: Option<Filter>,
}

/// A column, and what its value must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Filter {
    OneOf(&'static str, &'static [&'static str]),
    EndsWith(&'static str, &'static str),
}

impl Query {
    /// Whether its answer has that of `other` in its first columns.
    pub fn covers(&self, other: &Self) -> bool {
        self.table == other.table
            && self.only == other.only
            && self.columns.starts_with(other.columns)
    }
}

impl Filter {
    pub fn column(self) -> &'static str {
        match self {
            Self::OneOf(column, _) | Self::EndsWith(column, _) => column,
        }
    }

    pub fn passes(self, value: &[u8]) -> bool {
        match self {
            Self::OneOf(_, values) => values.iter().any(|known| known.as_bytes() == value),
            Self::EndsWith(_, end) => value.ends_with(end.as_bytes()),
        }
    }
}
