//! The arrays of an import, kept in temporary files and then cut into parts that import in order.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Seek, Write};
use std::path::Path;

use anyhow::Result;
use serde_json::Value;

/// A row may refer only to rows of the arrays before it, and to earlier ones of its own.
const ARRAYS: [&str; 12] = [
    "contentTypes",
    "blockTypes",
    "taxonomies",
    "terms",
    "media",
    "pages",
    "blocks",
    "pageBlocks",
    "contentTerms",
    "menus",
    "menuItems",
    "redirects",
];
/// WollyCMS takes 50 MiB a request. The rest is for a part's own brackets.
const MAX_PART_BYTES: usize = (50 << 20) - 1024;

pub struct Arrays {
    files: BTreeMap<&'static str, BufWriter<File>>,
    pub counts: BTreeMap<&'static str, u64>,
}

impl Arrays {
    pub fn new(folder: &Path) -> Result<Self> {
        let files = ARRAYS
            .iter()
            .map(|name| Ok((*name, BufWriter::new(tempfile::tempfile_in(folder)?))));
        Ok(Self {
            files: files.collect::<Result<_>>()?,
            counts: BTreeMap::new(),
        })
    }

    /// The id that the array's next row gets, if its rows are numbered.
    pub fn next_id(&self, array: &str) -> u64 {
        self.counts.get(array).map_or(1, |count| count + 1)
    }

    pub fn push(&mut self, array: &'static str, mut row: Value) -> Result<()> {
        if let Some(row) = row.as_object_mut() {
            row.retain(|_, value| !value.is_null());
        }
        *self.counts.entry(array).or_default() += 1;
        let file = self
            .files
            .get_mut(array)
            .expect("the array is one of ARRAYS");
        serde_json::to_writer(&mut *file, &row)?;
        Ok(writeln!(file)?)
    }

    /// Returns the files' names, in order.
    pub fn write(&mut self, folder: &Path) -> Result<Vec<String>> {
        let mut names = Vec::new();
        let mut part = Part::create(folder, &mut names)?;
        for array in ARRAYS {
            let mut file = self
                .files
                .remove(array)
                .expect("the array is one of ARRAYS")
                .into_inner()?;
            file.rewind()?;
            part.open(array)?;
            for row in BufReader::new(file).lines() {
                let row = row?;
                if part.bytes + row.len() > MAX_PART_BYTES && part.bytes > 0 {
                    part.finish()?;
                    part = Part::create(folder, &mut names)?;
                    part.open(array)?;
                }
                part.push(&row)?;
            }
        }
        part.finish()?;
        if let [only] = &mut names[..] {
            std::fs::rename(folder.join(&only), folder.join("import.json"))?;
            *only = "import.json".into();
        }
        Ok(names)
    }
}

struct Part {
    file: BufWriter<File>,
    bytes: usize,
    /// What ends the array that is open.
    closer: &'static str,
    separator: &'static str,
}

impl Part {
    fn create(folder: &Path, names: &mut Vec<String>) -> Result<Self> {
        let name = format!("import-{:03}.json", names.len() + 1);
        let mut file = BufWriter::new(File::create(folder.join(&name))?);
        names.push(name);
        write!(file, "{{\"version\":1")?;
        Ok(Self {
            file,
            bytes: 0,
            closer: "",
            separator: "",
        })
    }

    fn open(&mut self, array: &str) -> Result<()> {
        write!(self.file, "{},\n\"{array}\":[", self.closer)?;
        self.closer = "]";
        self.separator = "\n";
        Ok(())
    }

    fn push(&mut self, row: &str) -> Result<()> {
        write!(self.file, "{}{row}", self.separator)?;
        self.separator = ",\n";
        self.bytes += row.len() + self.separator.len();
        Ok(())
    }

    fn finish(mut self) -> Result<()> {
        writeln!(self.file, "{}}}", self.closer)?;
        Ok(self.file.into_inner()?.sync_all()?)
    }
}
