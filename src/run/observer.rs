//! How a run tells what it is doing.

use super::outcome::RowOutcome;

pub trait Observer: Sync {
    /// A new stage begins. `total` is in the unit that `advance` will use.
    fn stage(&self, name: &str, total: Option<u64>);
    fn advance(&self, table: &str, amount: u64);
    /// Says what the run works on.
    fn announce(&self, sentence: &str);
    /// Something that should be known before the run goes on.
    fn warn(&self, warning: &str);
    /// Rows whose outcome is final.
    fn rows(&self, rows: &[RowOutcome]) -> anyhow::Result<()>;
}
