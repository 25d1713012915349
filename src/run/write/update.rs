//! Takes a scan's pages into a live database, with a checkpoint after each. A dry run only reports.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::commit;
use super::recorder::Recorder;
use crate::finding::Action;
use crate::journal::Status;
use crate::rules::Mender;
use crate::run::outcome::RowOutcome;
use crate::run::resume::Position;
use crate::run::scan::{Page, Purpose, Scanner, UniqueKeys};
use crate::store::mysql::Connection;

/// The changes to a table without a key are made in one transaction, and wait in memory for it.
const MAX_KEYLESS_BYTES: usize = 32 << 20;
/// How often a checkpoint is saved while nothing is written.
const IDLE_CHECKPOINT: Duration = Duration::from_secs(1);

/// Outcomes that are written together.
#[derive(Default)]
struct Transaction {
    rows: Vec<RowOutcome>,
    rows_scanned: u64,
    /// Where the run stands afterwards. `None` at its end.
    position: Option<Position>,
}

struct Gatherer {
    /// The names of the tables to scan, in order.
    tables: Vec<String>,
    /// What is left of the limit.
    room: Option<u64>,
    /// A table without a key has no place to stop at before its end.
    keyless: Transaction,
    keyless_bytes: usize,
}

impl Gatherer {
    /// What is ready to be written, cut to the limit.
    fn take(&mut self, page: &mut Page) -> Option<Transaction> {
        let mut transaction = if page.batch.segments[0].table.has_usable_key() {
            self.cut_to_limit(page)
        } else {
            self.gather_keyless(page)?
        };
        let listed = transaction
            .rows
            .iter()
            .filter(|row| row.is_listed())
            .count() as u64;
        self.room = self.room.map(|room| room.saturating_sub(listed));
        let table = &page.batch.segments[0].table;
        transaction.position = match page.last.take().filter(|_| table.has_usable_key()) {
            Some(key) => Some(Position {
                table: table.name.clone(),
                after: Some(key),
            }),
            None => {
                let next = self
                    .tables
                    .iter()
                    .skip_while(|name| **name != table.name)
                    .nth(1);
                next.map(|name| Position {
                    table: name.clone(),
                    after: None,
                })
            }
        };
        Some(transaction)
    }

    fn cut_to_limit(&self, page: &mut Page) -> Transaction {
        let mut rows = std::mem::take(&mut page.outcomes);
        let mut rows_scanned = page.rows_scanned;
        let mut listed = rows.iter().enumerate().filter(|(_, row)| row.is_listed());
        if let Some((at, last)) = self
            .room
            .and_then(|room| listed.nth(room.checked_sub(1)? as usize))
        {
            page.last = Some(last.key.clone());
            rows_scanned = last.offset as u64 + 1;
            rows.truncate(at + 1);
        }
        Transaction {
            rows,
            rows_scanned,
            position: None,
        }
    }

    fn gather_keyless(&mut self, page: &mut Page) -> Option<Transaction> {
        let changes = page.outcomes.iter().flat_map(RowOutcome::changes);
        self.keyless_bytes += changes.map(|(_, change)| change.old.len()).sum::<usize>();
        self.keyless.rows_scanned += page.rows_scanned;
        self.keyless.rows.append(&mut page.outcomes);
        if self.keyless_bytes > MAX_KEYLESS_BYTES {
            for row in &mut self.keyless.rows {
                row.withdraw(Action::Skipped, "the table has no key, and too much of it would change at once; give it a primary key");
            }
        }
        if !page.batch.ends_table {
            return None;
        }
        self.keyless_bytes = 0;
        refuse_chains(&mut self.keyless.rows);
        Some(std::mem::take(&mut self.keyless))
    }
}

/// If one row's new form is another's old, no undo could tell them apart.
fn refuse_chains(rows: &mut [RowOutcome]) {
    let changing: HashSet<_> = rows
        .iter()
        .filter(|row| row.is_changed())
        .map(|row| row.key.clone())
        .collect();
    for row in rows.iter_mut().filter(|row| {
        row.new_key
            .as_ref()
            .is_some_and(|key| changing.contains(key))
    }) {
        row.withdraw(Action::Skipped, "the table has no key, and the row would become a twin of another that changes; give it a primary key");
    }
}

pub fn run(
    scanner: &Scanner,
    mender: &Mender,
    writer: &mut Connection,
    recorder: &mut Recorder,
) -> Result<Status> {
    let purpose = Purpose::Update {
        max_packet: writer.max_packet(),
    };
    let mut gatherer = Gatherer {
        tables: scanner
            .parts(mender, purpose)
            .iter()
            .map(|part| part.table.name.clone())
            .collect(),
        room: scanner.limit,
        keyless: Transaction::default(),
        keyless_bytes: 0,
    };
    let mut unique = UniqueKeys::default();
    let mut status = Status::Finished;
    let mut last_saved = Instant::now();
    scanner.scan(mender, purpose, None, |page| {
        if scanner.is_stopped() {
            status = Status::Interrupted;
            return Ok(false);
        }
        let Some(mut transaction) = gatherer.take(page) else {
            return Ok(true);
        };
        unique.check(scanner.store(), &mut transaction.rows)?;
        let is_written =
            !scanner.job.dry_run && transaction.rows.iter().any(RowOutcome::is_changed);
        if scanner.job.dry_run {
            recorder.report(&transaction.rows)?;
        } else {
            commit::write(
                writer,
                &scanner.inspector(mender),
                recorder,
                &mut transaction.rows,
            )?;
        }
        recorder.count(&transaction.rows, transaction.rows_scanned)?;
        confirm(
            scanner,
            &page.batch.segments[0].table.name,
            &transaction,
            recorder,
        );

        // The last batch is checkpointed together with the run's end.
        let Some(position) = transaction.position else {
            return Ok(true);
        };
        recorder.checkpoint.position = Some(position.spelled(scanner.scope));
        if is_written || last_saved.elapsed() > IDLE_CHECKPOINT {
            recorder.save_checkpoint()?;
            last_saved = Instant::now();
        }
        if gatherer.room == Some(0) {
            status = Status::Stopped;
            return Ok(false);
        }
        if transaction.rows_scanned > 0 {
            pause(scanner);
        }
        Ok(true)
    })?;
    Ok(status)
}

/// Notes which of a killed run's rows have now been dealt with.
fn confirm(scanner: &Scanner, table: &str, transaction: &Transaction, recorder: &mut Recorder) {
    let goes_on = transaction
        .position
        .as_ref()
        .is_some_and(|position| position.table == table);
    let unconfirmed = scanner.unconfirmed.in_table(table).filter(|_| goes_on);
    let count = unconfirmed.map(|keys| {
        transaction
            .rows
            .iter()
            .filter(|row| keys.contains_key(&row.key))
            .count()
    });
    recorder.confirm(table, count);
}

fn pause(scanner: &Scanner) {
    let end = Instant::now() + scanner.job.pause;
    while !scanner.is_stopped() && Instant::now() < end {
        std::thread::sleep((end - Instant::now()).min(Duration::from_millis(50)));
    }
}
