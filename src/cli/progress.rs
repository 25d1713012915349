//! What is shown while a run goes on: a progress bar, the preview, the log.

use std::sync::Mutex;
use std::time::Duration;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};

use super::log::Log;
use super::options::{Common, Format, OutputOptions};
use super::terminal::{self, BAD, DOUBT, GOOD, STRONG, Stream};
use crate::difference::{Difference, Part};
use crate::finding::{Action, Detail, Finding};
use crate::pipeline::lock;
use crate::run::{Observer, RowOutcome};

/// A dry run shows this many findings. The rest are in its reports.
const PREVIEWED: u64 = 30;

pub struct Progress {
    bar: ProgressBar,
    preview: Mutex<Option<Preview>>,
    log: Mutex<Option<Log>>,
    warnings: Mutex<Vec<String>>,
}

struct Preview {
    out: Stream,
    room: u64,
    left_out: u64,
    /// It also shows what readers do not see, and what is left on purpose.
    is_verbose: bool,
}

impl Progress {
    /// The bar draws itself only on a terminal.
    pub fn new(options: &OutputOptions) -> Self {
        let bar = if options.quiet {
            ProgressBar::hidden()
        } else {
            ProgressBar::no_length()
        };
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Self {
            bar,
            preview: Mutex::new(None),
            log: Mutex::new(None),
            warnings: Mutex::default(),
        }
    }

    pub fn with_preview(self, out: Stream, dry_run: bool, common: &Common) -> Self {
        let is_wanted = (dry_run || common.report.verbose)
            && !common.output.quiet
            && common.output.format == Format::Table;
        let room = if common.report.verbose {
            u64::MAX
        } else {
            PREVIEWED
        };
        Self {
            preview: Mutex::new(is_wanted.then_some(Preview {
                out,
                room,
                left_out: 0,
                is_verbose: common.report.verbose,
            })),
            ..self
        }
    }

    /// Shows every finding.
    pub fn with_listing(self, out: Stream, common: &Common) -> Self {
        let is_wanted = !common.output.quiet && common.output.format == Format::Table;
        let preview = Preview {
            out,
            room: u64::MAX,
            left_out: 0,
            is_verbose: true,
        };
        Self {
            preview: Mutex::new(is_wanted.then_some(preview)),
            ..self
        }
    }

    /// A log takes the preview's place.
    pub fn with_log(self, log: Option<Log>) -> Self {
        if log.is_some() {
            Self {
                log: Mutex::new(log),
                preview: Mutex::new(None),
                ..self
            }
        } else {
            self
        }
    }

    /// Returns the warnings that were printed.
    pub fn finish(self) -> Vec<String> {
        self.bar.finish_and_clear();
        if let Ok(Some(Preview {
            out,
            left_out: left_out @ 1..,
            ..
        })) = self.preview.into_inner()
        {
            out.line(&format!(
                "… and {left_out} more; --verbose shows them all.\n"
            ));
        }
        self.warnings.into_inner().unwrap_or_default()
    }
}

impl Observer for Progress {
    fn stage(&self, name: &str, total: Option<u64>) {
        let template = if total.is_some() {
            "{prefix} [{bar:30}] {percent}% {eta} {wide_msg}"
        } else {
            "{prefix} {spinner}"
        };
        self.bar.set_style(
            ProgressStyle::with_template(template)
                .unwrap_or_else(|_| ProgressStyle::default_bar())
                .progress_chars("=> "),
        );
        self.bar.reset();
        self.bar.set_length(total.unwrap_or(0));
        self.bar.set_prefix(name.to_owned());
    }

    fn advance(&self, table: &str, amount: u64) {
        self.bar.inc(amount);
        self.bar.set_message(terminal::plain(table));
    }

    fn announce(&self, sentence: &str) {
        self.bar.suspend(|| terminal::note(sentence));
    }

    fn warn(&self, warning: &str) {
        self.bar.suspend(|| terminal::warning(warning));
        lock(&self.warnings).push(warning.to_owned());
    }

    fn rows(&self, rows: &[RowOutcome]) -> Result<()> {
        if let Some(log) = lock(&self.log).as_mut() {
            self.bar
                .suspend(|| log.write(rows))
                .context("cannot write the log")?;
        }
        let mut preview = lock(&self.preview);
        let Some(preview) = preview.as_mut() else {
            return Ok(());
        };
        for row in rows {
            let mut text = String::new();
            let mut heading = None;
            let is_verbose = preview.is_verbose;
            let is_shown = |finding: &Finding| {
                finding.action.is_listed() || (is_verbose && finding.action == Action::Left)
            };
            for (column, finding) in row.findings().filter(|(_, finding)| is_shown(finding)) {
                let Some(room) = preview
                    .room
                    .checked_sub(1)
                    .filter(|_| is_verbose || !row.is_background())
                else {
                    preview.left_out += 1;
                    continue;
                };
                preview.room = room;
                if heading.replace(column) != Some(column) && !row.table.name.is_empty() {
                    let title = row
                        .post
                        .as_ref()
                        .map(|post| format!("  {}", post.title))
                        .unwrap_or_default();
                    let place = format!("{}.{column} {}{title}", row.table.name, row.key);
                    text += &format!("{STRONG}{}{STRONG:#}\n", terminal::plain(&place));
                }
                text += &describe(finding);
            }
            if !text.is_empty() {
                self.bar.suspend(|| preview.out.line(&text));
            }
        }
        Ok(())
    }
}

fn describe(finding: &Finding) -> String {
    if let (Action::Found, Some(Detail::Context { before, after, .. })) =
        (finding.action, finding.detail.as_deref())
    {
        let [before, found, after] = [before, &finding.old, after]
            .map(|part| terminal::plain(&part.replace(['\r', '\n'], " ")));
        return format!("  {before}{DOUBT}{found}{DOUBT:#}{after}\n");
    }
    let difference =
        Difference::between(&finding.old, &finding.new, finding.action == Action::Fixed);
    let side = |parts: &[Part], style: anstyle::Style| -> String {
        let paint = |part: &Part| {
            if part.is_changed {
                format!("{style}{}{style:#}", terminal::plain(&part.text))
            } else {
                terminal::plain(&part.text)
            }
        };
        parts.iter().map(paint).collect()
    };
    match finding.action {
        Action::Fixed => format!(
            "  {BAD}-{BAD:#} {}\n  {GOOD}+{GOOD:#} {}\n",
            side(&difference.old, BAD),
            side(&difference.new, GOOD)
        ),
        action => format!(
            "  {DOUBT}{}{DOUBT:#} {}\n    {}\n",
            action.name(true),
            side(&difference.old, anstyle::Style::new()),
            terminal::plain(&finding.reason)
        ),
    }
}
