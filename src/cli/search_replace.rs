//! `search-replace`: WP-CLI's arguments, and its output.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;

use super::exit::usage;
use super::log::Log;
use super::options::{Common, InputFile};
use super::sheet;
use super::terminal::{self, Stream};
use crate::rules::replace::{Case, Replace};
use crate::run::{Job, OutputFile, Summary};

const WP_CLI: &str = "As in WP-CLI";

#[derive(Args)]
pub struct SearchReplace {
    /// The text to find, its replacement, and any tables to keep to (wildcards work)
    #[arg(value_name = "OLD NEW [TABLE]")]
    arguments: Vec<String>,
    /// The text to find, if it starts with two hyphens
    #[arg(long, allow_hyphen_values = true)]
    old: Option<String>,
    /// The replacement, if it starts with two hyphens
    #[arg(long, allow_hyphen_values = true)]
    new: Option<String>,
    /// A CSV of old,new rows, all applied in one pass and never chained
    #[arg(long, value_name = "FILE", conflicts_with_all = ["old", "new", "regex"])]
    pub pairs: Option<InputFile>,
    /// Match in any letter case
    #[arg(long)]
    ignore_case: bool,
    /// Also change array keys and property names, unless two would merge
    #[arg(long)]
    keys: bool,

    /// OLD is a regular expression, and NEW may have \1, $1 or ${1}
    #[arg(long, help_heading = WP_CLI)]
    regex: bool,
    /// PCRE modifiers, such as i
    #[arg(long, value_name = "FLAGS", default_value = "", hide_default_value = true, help_heading = WP_CLI)]
    regex_flags: String,
    /// The delimiter that is escaped in the pattern
    #[arg(long, value_name = "CHAR", default_value = "", hide_default_value = true, help_heading = WP_CLI)]
    regex_delimiter: String,
    /// At most N replacements in each string (-1: no limit)
    #[arg(long, value_name = "N", default_value_t = -1, allow_negative_numbers = true, help_heading = WP_CLI)]
    regex_limit: i64,
    /// Write the result as SQL to FILE or standard output, and leave the database alone
    #[arg(long, value_name = "FILE", num_args = 0..=1, require_equals = true, default_missing_value = "-",
        conflicts_with_all = ["dry_run", "output"], help_heading = WP_CLI)]
    export: Option<PathBuf>,
    /// Leave what is inside serialized objects
    #[arg(long, overrides_with = "recurse_objects", help_heading = WP_CLI)]
    no_recurse_objects: bool,
    #[command(flatten)]
    pub display: DisplayOptions,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
#[group(id = "incidental display")]
pub struct DisplayOptions {
    /// Rows in each INSERT of an export
    #[arg(long = "export_insert_size", alias = "export-insert-size", value_name = "ROWS", default_value_t = 50, help_heading = WP_CLI)]
    export_insert_size: usize,
    /// Show each change with its context, in FILE or on standard output
    #[arg(long, value_name = "FILE", num_args = 0..=1, require_equals = true, default_missing_value = "-", help_heading = WP_CLI)]
    pub log: Option<PathBuf>,
    /// Characters before a match in the log
    #[arg(long = "before_context", alias = "before-context", value_name = "N", default_value_t = 40, help_heading = WP_CLI)]
    before_context: usize,
    /// Characters after a match in the log
    #[arg(long = "after_context", alias = "after-context", value_name = "N", default_value_t = 40, help_heading = WP_CLI)]
    after_context: usize,
    /// Print no table. The run's report.csv is written all the same
    #[arg(long, overrides_with = "report", help_heading = WP_CLI)]
    no_report: bool,
    #[arg(long, hide = true)]
    report: bool,
    /// List only the columns that changed [default with --log]
    #[arg(long, overrides_with = "no_report_changed_only", help_heading = WP_CLI)]
    report_changed_only: bool,
    #[arg(long, hide = true)]
    no_report_changed_only: bool,
    #[arg(long, hide = true)]
    recurse_objects: bool,
    /// Accepted and not needed, like --allow-root, --skip-plugins and --skip-themes
    #[arg(long, aliases = ["allow-root", "skip-packages", "no-precise"], help_heading = WP_CLI)]
    precise: bool,
    #[arg(long, alias = "skip-themes", num_args = 0..=1, require_equals = true, hide = true)]
    skip_plugins: Option<Option<String>>,
}

impl SearchReplace {
    /// The rule and the tables named, or `None` if nothing could change.
    pub fn rule(&self) -> Result<Option<(Replace, Vec<String>)>> {
        let mut arguments = self.arguments.iter().cloned();
        let case = if self.ignore_case {
            Case::Any
        } else {
            Case::Exact
        };
        let mut rule = if let Some(file) = &self.pairs {
            Replace::texts(sheet::pairs(&file.0, case)?, case)?
        } else {
            let old = self
                .old
                .clone()
                .or_else(|| arguments.next())
                .filter(|old| !old.is_empty());
            let (Some(old), Some(new)) = (old, self.new.clone().or_else(|| arguments.next()))
            else {
                return Err(usage(
                    "give OLD and NEW, of which only NEW may be empty, or --pairs FILE; for a text that starts with two hyphens, use --old= and --new=",
                ));
            };
            if old == new && !self.regex && !self.ignore_case {
                terminal::warning(&format!(
                    "Replacement value '{old}' is identical to search value '{new}'. Skipping operation."
                ));
                return Ok(None);
            }
            if self.regex {
                self.pattern(&old, &new)?
            } else {
                Replace::texts(vec![(old, new)], case)?
            }
        };
        rule.may_edit.keys = self.keys;
        rule.may_edit.objects = !self.no_recurse_objects;
        rule.context = self
            .display
            .log
            .as_ref()
            .map(|_| (self.display.before_context, self.display.after_context));
        Ok(Some((rule, arguments.collect())))
    }

    fn pattern(&self, pattern: &str, replacement: &str) -> Result<Replace> {
        if self.regex_limit == 0 || self.regex_limit < -1 {
            return Err(usage("--regex-limit expects a positive integer or -1"));
        }
        // An escaped sign means itself in any pattern, so the delimiter only has to be a possible one.
        if self.regex_delimiter.len() > 1
            || self
                .regex_delimiter
                .contains(|sign: char| sign.is_alphanumeric() || sign == '\\')
        {
            return Err(usage(
                "--regex-delimiter expects one sign that is not a letter, a digit or a backslash",
            ));
        }
        let flags = format!(
            "{}{}",
            self.regex_flags,
            if self.ignore_case { "i" } else { "" }
        );
        Replace::pattern(
            pattern,
            replacement,
            &flags,
            self.regex_limit.try_into().ok(),
        )
        .map_err(|error| usage(format!("{error:#}")))
    }

    pub fn export(&self) -> Result<Option<OutputFile>> {
        if self.export.is_some() && self.common.source.dump.is_none() && self.common.run.limit > 0 {
            return Err(usage(
                "--export writes whole tables, and cannot stop at --limit",
            ));
        }
        Ok(self.export.clone().map(|path| OutputFile {
            path,
            rows_an_insert: self.display.export_insert_size.max(1),
        }))
    }

    pub fn log(&self, out: Stream) -> Result<Option<Log>> {
        self.display
            .log
            .as_deref()
            .map(|path| Log::open(path, out))
            .transpose()
    }

    /// The table and the closing line, in WP-CLI's form.
    pub fn print_result(&self, job: &Job, summary: &Summary, out: Stream) {
        let changed_only = self.display.report_changed_only
            || (self.display.log.is_some() && !self.display.no_report_changed_only);
        let changed = |table: &str, column: &str| {
            summary
                .tally
                .columns
                .get(table)
                .and_then(|columns| columns.get(column))
                .map_or(0, |counts| counts.cells_changed)
        };
        for (table, columns) in summary
            .scanned
            .iter()
            .filter(|_| self.common.report.verbose)
        {
            for column in columns.iter().flatten() {
                out.line(&terminal::plain(&format!("Checking: {table}.{column}")));
                out.line(&format!("{} rows affected", changed(table, column)));
            }
        }
        let mut rows: Vec<Vec<String>> = Vec::new();
        for (table, columns) in summary.scanned.iter().filter(|_| !changed_only) {
            match columns {
                Some(columns) => rows.extend(columns.iter().map(|column| {
                    vec![
                        table.clone(),
                        column.clone(),
                        changed(table, column).to_string(),
                        "PHP".into(),
                    ]
                })),
                None => rows.push(vec![
                    table.clone(),
                    String::new(),
                    "skipped (view)".into(),
                    String::new(),
                ]),
            }
        }
        // A stream's later tables are known only from their changes.
        let is_listed = |table: &str| {
            !changed_only && summary.scanned.iter().any(|(scanned, _)| scanned == table)
        };
        let others = summary
            .tally
            .by_column()
            .filter(|(table, _, counts)| counts.cells_changed > 0 && !is_listed(table));
        rows.extend(others.map(|(table, column, counts)| {
            vec![
                table.into(),
                column.into(),
                counts.cells_changed.to_string(),
                "PHP".into(),
            ]
        }));
        rows.sort_by(|a, b| a[0].cmp(&b[0]));
        if !self.display.no_report && !rows.is_empty() {
            out.table(&["Table", "Column", "Replacements", "Type"], &rows);
        }
        let total = summary.tally.total();
        let replacements = format!(
            "{} replacement{}",
            total.cells_changed,
            if total.cells_changed == 1 { "" } else { "s" }
        );
        let done = match self.export.as_ref().filter(|path| *path != Path::new("-")) {
            _ if job.dry_run => format!("{replacements} to be made."),
            Some(path) => format!("Made {replacements} and exported to {}.", path.display()),
            None => format!("Made {replacements}."),
        };
        let is_whole = total.unfinished() == 0
            && summary.folder.manifest.status != crate::journal::Status::Interrupted;
        let (style, word) = if is_whole {
            (terminal::GOOD, "Success:")
        } else {
            (terminal::DOUBT, "Warning:")
        };
        out.line(&format!(
            "{style}{word}{style:#} {}",
            terminal::plain(&done)
        ));
    }
}
