//! Finds the charts that a run will meet, and checks them all before any row is written. So each
//! is asked about once, requests overlap, and no transaction waits on the network.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::datawrapper::{Client, Hooks, Settings, Verdict};
use crate::finding::Action;
use crate::journal::{RunFolder, Status};
use crate::rules::Mender;
use crate::rules::embeds::{self, Chart, Official};
use crate::run::{ChartStatuses, Purpose, Recorder, Scanner, Stage, Step, Work};

/// Lists each chart before it is published, so that a resumed run does not publish it again.
const PUBLISHED: &str = "republished.txt";

const STAGE: &str = "Finding charts";

/// What the run knew of the charts that it could embed, so that `apply` need not ask again.
const SERVED: &str = "charts.json";

#[derive(Serialize, Deserialize)]
struct Served {
    has_script: bool,
    version: Option<u32>,
    /// The API's embed code.
    code: Option<String>,
}

/// `None` if the run has checked no charts, or is of format 1.
pub fn reviewed_charts(run: &RunFolder) -> Result<Option<HashMap<String, Chart>>> {
    let path = run.path.join(SERVED);
    if !path.exists() {
        return Ok(None);
    }
    let read = || {
        anyhow::Ok(serde_json::from_slice::<HashMap<String, Served>>(
            &std::fs::read(&path)?,
        )?)
    };
    let served = read().with_context(|| format!("cannot read {}", path.display()))?;
    let chart = |(
        id,
        Served {
            has_script,
            version,
            code,
        },
    ): (String, Served)| {
        let official = code.and_then(|code| Official::from_code(&id, &code));
        (
            id,
            Chart::Served {
                has_script,
                version,
                official,
            },
        )
    };
    Ok(Some(served.into_iter().map(chart).collect()))
}

pub struct CheckCharts(pub Settings);

impl Step for CheckCharts {
    fn plan<'a>(&'a self, _: &Scanner<'a>) -> Result<Work<'a>> {
        Ok(Box::new(
            |Stage {
                 scanner,
                 mender,
                 recorder,
                 ..
             }| {
                let charts = check(scanner, &discover(scanner, mender)?, &self.0, recorder)?;
                scanner.job.settings.embeds.charts.get_or_init(|| charts);
                Ok(Status::Finished)
            },
        ))
    }
}

fn discover(scanner: &Scanner, mender: &Mender) -> Result<Vec<String>> {
    // The other rules count towards a limit, and otherwise say nothing about charts.
    let mender = Mender::new(
        mender
            .rules()
            .filter(|rule| rule.name() == embeds::NAME || scanner.limit.is_some()),
    );
    let end = scanner.find_end(&mender, STAGE)?;
    let mut room = scanner
        .limit
        .filter(|_| scanner.store().scans_in_order())
        .unwrap_or(u64::MAX);
    let mut ids = BTreeSet::new();
    scanner.scan(&mender, Purpose::LookAhead(STAGE), end.as_ref(), |page| {
        for row in page.outcomes.iter().filter(|row| row.is_listed()) {
            if room == 0 && row.table.has_usable_key() {
                return Ok(false);
            }
            room = room.saturating_sub(1);
            ids.extend(
                row.findings()
                    .filter_map(|(_, finding)| Some(finding.chart()?.0.to_owned())),
            );
        }
        Ok(!scanner.is_stopped())
    })?;
    Ok(ids.into_iter().collect())
}

fn check(
    scanner: &Scanner,
    ids: &[String],
    settings: &Settings,
    recorder: &mut Recorder,
) -> Result<HashMap<String, Chart>> {
    if ids.is_empty() {
        return Ok(HashMap::new());
    }
    scanner
        .observer
        .stage("Checking charts", Some(ids.len() as u64));
    let client = Client::new(&Settings {
        is_dry_run: scanner.job.dry_run,
        ..settings.clone()
    });
    let folder = &recorder.folder;
    let published = std::fs::read_to_string(folder.path.join(PUBLISHED)).unwrap_or_default();
    let may_publish = |id: &str| {
        !published.lines().any(|earlier| earlier == id) && folder.log(PUBLISHED, id).is_ok()
    };
    let hooks = Hooks {
        may_publish: &may_publish,
        on_checked: &|| scanner.observer.advance("", 1),
        warn: &|warning| scanner.observer.warn(warning),
    };
    let checks = client.check_all(ids, &hooks, scanner.stop);
    recorder.notices.extend(client.notices(&checks));
    let mut charts = HashMap::new();
    let mut served = std::collections::BTreeMap::new();
    for (id, check) in checks {
        let official = check
            .codes
            .iter()
            .find_map(|code| Official::from_code(&id, code));
        // A dry run only foresees publishing, so such a chart is still lost.
        let is_foreseen = scanner.job.dry_run && check.republish_status == "republished";
        if let (
            Verdict::Served {
                has_script,
                version,
            },
            false,
        ) = (&check.verdict, is_foreseen)
        {
            let code = check
                .codes
                .iter()
                .find(|code| Official::from_code(&id, code).is_some())
                .cloned();
            served.insert(
                id.clone(),
                Served {
                    has_script: *has_script,
                    version: *version,
                    code,
                },
            );
        }
        let is_fallback = official.is_none() && matches!(check.verdict, Verdict::Served { .. });
        let chart = match check.verdict {
            Verdict::Served {
                has_script,
                version,
            } => Chart::Served {
                has_script,
                version,
                official,
            },
            Verdict::Missing(reason) => Chart::Unusable {
                action: Action::Missing,
                reason,
            },
            Verdict::Unverified(reason) => Chart::Unusable {
                action: Action::Unverified,
                reason,
            },
        };
        charts.insert(id.clone(), chart);
        let statuses = ChartStatuses {
            api: check.api_status,
            asset: check.asset_status,
            republish: check.republish_status,
            fallback_source: if is_fallback { "cdn" } else { "" },
        };
        recorder.chart_statuses.insert(id, statuses);
    }
    recorder
        .folder
        .write(SERVED, &serde_json::to_vec_pretty(&served)?)?;
    Ok(charts)
}
