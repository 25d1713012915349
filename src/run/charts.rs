//! Finds the charts that a run will meet, and checks them all before any row is written. So each
//! is asked about once, requests overlap, and no transaction waits on the network.

use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::Ordering;

use anyhow::Result;

use super::pass::Pass;
use super::recorder::Recorder;
use super::{Database, RowOutcome, dump, live};
use crate::datawrapper::{Client, Hooks, Settings, Verdict};
use crate::finding::Action;
use crate::rules::embeds::{Chart, Official};
use crate::store::Source;

/// Lists each chart before it is published, so that a resumed run does not publish it again.
const PUBLISHED: &str = "republished.txt";

/// `pass` judges embeds offline.
fn discover(pass: &Pass) -> Result<Vec<String>> {
    let (mut ids, mut room) = (BTreeSet::new(), pass.limit.unwrap_or(u64::MAX));
    let is_dump = matches!(pass.job.origin.database, Database::Dump { .. });
    let mut sink = |rows: &[RowOutcome]| {
        for row in rows.iter().filter(|row| row.is_listed()) {
            if room == 0 && !is_dump && row.table.has_usable_key() {
                return Ok(false);
            }
            room = room.saturating_sub(1);
            ids.extend(
                row.findings().filter_map(|(_, finding)| Some(finding.chart()?.0.to_owned())),
            );
        }
        Ok(!pass.stop.load(Ordering::Relaxed))
    };
    match (&pass.job.origin.database, &pass.inspector.opened.source) {
        (Database::Live(login), _) => live::scan(pass, login, false, |page| sink(&page.outcomes))?,
        (_, Source::Dump(source)) => {
            dump::scan(pass, source, dump::find_end(pass, source)?.as_ref(), |(_, rows, _)| {
                sink(rows)
            })?
        }
        (Database::Dump { .. }, Source::Live { .. }) => unreachable!("a dump is opened as one"),
    };
    Ok(ids.into_iter().collect())
}

pub fn check(
    pass: &Pass,
    settings: &Settings,
    recorder: &mut Recorder,
) -> Result<HashMap<String, Chart>> {
    let ids = discover(pass)?;
    if ids.is_empty() {
        return Ok(HashMap::new());
    }
    pass.observer.stage("Checking charts", Some(ids.len() as u64));
    let client = Client::new(&Settings { is_dry_run: pass.job.dry_run, ..settings.clone() });
    let folder = &recorder.folder;
    let published = std::fs::read_to_string(folder.path.join(PUBLISHED)).unwrap_or_default();
    let may_publish = |id: &str| {
        !published.lines().any(|earlier| earlier == id) && folder.log(PUBLISHED, id).is_ok()
    };
    let hooks = Hooks {
        may_publish: &may_publish,
        on_checked: &|| pass.observer.advance("", 1),
        warn: &|warning| pass.observer.warn(warning),
    };
    let checks = client.check_all(&ids, &hooks, pass.stop);
    recorder.notices.extend(client.notices(&checks));
    let mut charts = HashMap::new();
    for (id, check) in checks {
        let official = check.codes.iter().find_map(|code| Official::from_code(&id, code));
        let is_official = official.is_some();
        let chart = match check.verdict {
            Verdict::Served { has_script, version } => {
                Chart::Served { has_script, version, official }
            }
            Verdict::Missing(reason) => Chart::Unusable { action: Action::Missing, reason },
            Verdict::Unverified(reason) => Chart::Unusable { action: Action::Unverified, reason },
        };
        charts.insert(id.clone(), chart);
        recorder.checks.insert(id, (check, is_official));
    }
    Ok(charts)
}
