//! What an expression in a configuration comes to, as far as that can be told without PHP.

const NOTHING: &str = "it is false or null";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Text(String),
    /// PHP's false or null, with the cause.
    Unset(String),
    Unknown(String),
    /// An array's or an object's texts, by key.
    Entries(Vec<(String, String)>),
    /// An instance of phpdotenv.
    Dotenv(super::dotenv::Loader),
}

impl Value {
    pub fn nothing() -> Self {
        Self::Unset(NOTHING.into())
    }

    /// The configuration says so, and not a variable that is missing.
    pub fn is_nothing(&self) -> bool {
        matches!(self, Self::Unset(cause) if cause == NOTHING)
    }

    pub fn on_condition() -> Self {
        Self::Unknown("it depends on a condition that only PHP can decide".into())
    }

    pub fn beyond_reader() -> Self {
        Self::Unknown("its expression is beyond this reader".into())
    }

    pub fn from_truth(truth: Option<bool>) -> Self {
        match truth {
            Some(true) => Self::Text("1".into()),
            Some(false) => Self::nothing(),
            None => Self::on_condition(),
        }
    }

    pub fn truth(&self) -> Option<bool> {
        match self {
            Self::Text(text) => Some(!["", "0"].contains(&text.as_str())),
            Self::Entries(entries) => Some(!entries.is_empty()),
            Self::Dotenv(_) => Some(true),
            Self::Unset(_) => Some(false),
            Self::Unknown(_) => None,
        }
    }

    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    pub fn list(items: &[Self]) -> Self {
        let entry =
            |(index, item): (usize, &Self)| Some((index.to_string(), item.text()?.to_owned()));
        let entries: Option<_> = items.iter().enumerate().map(entry).collect();
        entries.map_or_else(Self::beyond_reader, Self::Entries)
    }

    pub fn entry(self, key: &str) -> Self {
        match self {
            Self::Entries(entries) => {
                let found = entries.into_iter().find(|(known, _)| known == key);
                found.map_or_else(Self::nothing, |(_, text)| Self::Text(text))
            }
            Self::Unknown(_) => self,
            _ => Self::beyond_reader(),
        }
    }
}

/// Whether code runs: `None` if that cannot be told.
pub type Runs = Option<bool>;

pub fn both(one: Runs, other: Runs) -> Runs {
    if one == Some(false) || other == Some(false) {
        Some(false)
    } else {
        one.and(other)
    }
}

pub fn not(truth: Runs) -> Runs {
    truth.map(|truth| !truth)
}
