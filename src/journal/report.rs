//! The CSV reports.

use std::fs::File;
use std::io::Write;

use anyhow::{Context, Result};
use serde::Deserialize;

use super::RunFolder;
use crate::early_sync::EarlySync;

pub const REPORT: &str = "report.csv";
pub const CHARTS: &str = "datawrapper.csv";
pub const UNDO: &str = "undo.csv";

pub const REPORT_HEADER: &str = "table,key,column,rule,action,reason,old,new,post_id,post_type,post_status,post_title,permalink\n";
pub const CHARTS_HEADER: &str = "post_id,post_type,post_status,post_title,permalink,chart_id,api_status,asset_status,\
    republish_status,fallback_source,action,reason,script_src,table,key,column\n";

/// Ends the reason of an open point in a cache.
pub const IN_CACHE: &str = " (in a cache)";

/// Whether no reader sees a post of this type and status, nor will.
pub fn is_background(post_type: &str, post_status: &str) -> bool {
    matches!(
        post_type,
        "revision" | "oembed_cache" | "customize_changeset"
    ) || matches!(post_status, "trash" | "auto-draft")
}

/// A spreadsheet would take a cell that starts with one of these as a formula.
fn starts_formula(cell: &str) -> bool {
    cell.starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// A cell of a report as it was before it was guarded.
pub fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'')
        .filter(|rest| starts_formula(rest))
        .unwrap_or(cell)
}

/// Lines on their way into a report.
#[derive(Default)]
pub struct Lines {
    writer: Option<csv::Writer<Vec<u8>>>,
    record: csv::ByteRecord,
}

impl Lines {
    pub fn push(&mut self, cells: &[&str]) {
        self.record.clear();
        for cell in cells {
            if starts_formula(cell) {
                self.record.push_field(format!("'{cell}").as_bytes());
            } else {
                self.record.push_field(cell.as_bytes());
            }
        }
        let writer = self.writer.get_or_insert_with(|| {
            csv::WriterBuilder::new()
                .flexible(true)
                .from_writer(Vec::new())
        });
        writer
            .write_byte_record(&self.record)
            .expect("writing to memory cannot fail");
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.writer
            .and_then(|writer| writer.into_inner().ok())
            .unwrap_or_default()
    }
}

/// A report that grows a batch at a time, and can be cut back to a checkpoint.
pub struct Report {
    file: File,
    failure: String,
    length: u64,
    is_synced: bool,
    early: EarlySync,
}

impl Report {
    /// Keeps the first `length` bytes, or starts afresh.
    pub fn open(folder: &RunFolder, name: &str, header: &str, length: u64) -> Result<Self> {
        let file = folder.append_to(name)?;
        let length = length.min(file.metadata()?.len());
        let mut report = Self {
            file,
            failure: folder.failure(name),
            length,
            is_synced: true,
            early: EarlySync::default(),
        };
        report.truncate(length)?;
        if length == 0 {
            report.append(header.as_bytes())?;
        }
        Ok(report)
    }

    pub fn len(&self) -> u64 {
        self.length
    }

    pub fn append(&mut self, lines: &[u8]) -> Result<()> {
        self.length += lines.len() as u64;
        self.is_synced &= lines.is_empty();
        self.file
            .write_all(lines)
            .and_then(|()| self.early.wrote(&self.file, lines.len()))
            .with_context(|| self.failure.clone())
    }

    pub fn sync(&mut self) -> Result<()> {
        if !std::mem::replace(&mut self.is_synced, true) {
            self.early
                .sync(&self.file)
                .with_context(|| self.failure.clone())?;
        }
        Ok(())
    }

    pub fn truncate(&mut self, length: u64) -> Result<()> {
        self.length = length;
        self.file
            .set_len(length)
            .with_context(|| self.failure.clone())
    }
}

/// A line of `report.csv`, read back.
#[derive(Deserialize, serde::Serialize)]
pub struct Line<'a> {
    pub table: &'a str,
    pub key: &'a str,
    pub column: &'a str,
    pub rule: &'a str,
    pub action: &'a str,
    pub reason: &'a str,
    pub old: &'a str,
    pub new: &'a str,
    pub post_id: &'a str,
    pub post_type: &'a str,
    pub post_status: &'a str,
    pub post_title: &'a str,
    pub permalink: &'a str,
}

impl Line<'_> {
    pub fn is_background(&self) -> bool {
        is_background(self.post_type, self.post_status) || self.reason.ends_with(IN_CACHE)
    }
    /// For a line about an embed.
    pub fn chart_id(&self) -> Option<&str> {
        let texts = [self.new, self.old]
            .into_iter()
            .filter(|_| self.rule == "embeds");
        let paths = texts
            .flat_map(|text| ["dwcdn.net/", "datawrapper.de/"].map(|host| text.split_once(host)))
            .flatten();
        paths
            .filter_map(|(_, path)| path.trim_start_matches("_/").split(['/', '"', '?']).next())
            .find(|id| *id != "lib")
    }

    pub fn is_change(&self) -> bool {
        self.action == "fixed" || self.action == "would-fix"
    }
}

/// Visits the lines of a run's report until `visit` returns false.
pub fn read(folder: &RunFolder, mut visit: impl FnMut(Line) -> bool) -> Result<()> {
    let path = folder.path.join(REPORT);
    let mut read = || {
        let mut reader = csv::Reader::from_path(&path)?;
        let mut record = csv::StringRecord::new();
        while reader.read_record(&mut record)? {
            let line: Line = record.deserialize(None)?;
            let [key, old, new, post_title] =
                [line.key, line.old, line.new, line.post_title].map(unguarded);
            if !visit(Line {
                key,
                old,
                new,
                post_title,
                ..line
            }) {
                break;
            }
        }
        csv::Result::Ok(())
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}
