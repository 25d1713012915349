//! Turns a dump's chunks into batches, every byte in one.

use anyhow::{Result, bail};

use super::Extent;
use super::chunks::Chunk;
use super::parser::Parser;
use super::schema::Schema;
use crate::store::Batch;

/// The most that a server accepts in one statement, and so the most that one row can need.
const MAX_ROW_BYTES: usize = 1 << 30;

pub struct Batcher {
    pub parser: Parser,
    /// The start of a row or statement that the chunks so far have not completed.
    unfinished: Vec<u8>,
    /// It is tried again at twice its length, which keeps time linear.
    retry_at: usize,
    /// Room for as many cells as the last batch had saves growing the list.
    cells_before: usize,
    /// The chunks end before the dump does.
    is_head: bool,
}

impl Batcher {
    pub(super) fn new(schema: Schema, extent: Extent) -> Self {
        let is_head = extent == Extent::Head;
        Self {
            parser: Parser::new(schema),
            unfinished: Vec::new(),
            retry_at: 0,
            cells_before: 0,
            is_head,
        }
    }

    /// The batch that `chunk` completes, if any.
    pub fn add(&mut self, chunk: Chunk) -> Result<Option<Batch>> {
        if self.unfinished.is_empty() {
            self.unfinished = chunk.bytes;
        } else {
            self.unfinished.extend_from_slice(&chunk.bytes);
        }
        if self.unfinished.len() < self.retry_at && !chunk.is_last {
            return Ok(None);
        }
        let mut batch = Batch::default();
        batch
            .cells
            .reserve(self.cells_before + self.cells_before / 8);
        let used =
            self.parser
                .parse(&self.unfinished, chunk.is_last && !self.is_head, &mut batch)?;
        let left = self.unfinished.len() - used;
        if left > MAX_ROW_BYTES {
            bail!(
                "{}: one row or statement is over the limit of 1 GiB, or a quote is never closed",
                self.parser.place(0)
            );
        }
        self.retry_at = (2 * left).min(MAX_ROW_BYTES + 1);
        self.cells_before = batch.cells.len();
        Ok((used > 0).then(|| {
            let rest = self.unfinished.split_off(used);
            Batch {
                bytes: std::mem::replace(&mut self.unfinished, rest),
                ..batch
            }
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DUMP: &str = "\u{FEFF}/*M!999999\\- sandbox */\n-- it's a comment\r\n# another\r\n\
        /*!40101 SET NAMES utf8mb4 */;\nCREATE TABLE `a``b` (id INT PRIMARY KEY, t TEXT);\n\
        LOCK TABLES `a``b` WRITE;\nINSERT INTO `a``b` VALUES (1,'x''y\\'),(\\\\'),(-2.5,NULL),\n\
        -- between\n( 3 , 0x4142 ) /* c */ , (4,_binary \"q\"\"\") ;\nINSERT INTO `a``b` VALUES (5,'');\n\
        insert `a``b` (t) value ('v') ON DUPLICATE KEY UPDATE t = ';';\nUNLOCK TABLES;\nINSERT c (t;) VALUES (7);\n\
        DELIMITER ;;\nCREATE TRIGGER t AFTER DELETE ON c FOR EACH ROW BEGIN DO 1; INSERT INTO c VALUES (9); END;;\n\
        DELIMITER ;\nSET sql_mode = 'NO_BACKSLASH_ESCAPES';\nREPLACE INTO `a``b` VALUES (6,'\\');\nCOMMIT";

    /// Every cell's value, after checking that the batches add up to the dump.
    fn cells<'a>(pieces: impl Iterator<Item = &'a [u8]>) -> Vec<String> {
        let mut batcher = Batcher::new(Schema::default(), Extent::Whole);
        let mut bytes = Vec::new();
        let mut cells = Vec::new();
        let chunks = pieces.map(|piece| Chunk {
            bytes: piece.to_vec(),
            is_last: false,
        });
        for chunk in chunks.chain([Chunk {
            bytes: Vec::new(),
            is_last: true,
        }]) {
            let Some(batch) = batcher.add(chunk).unwrap() else {
                continue;
            };
            bytes.extend_from_slice(&batch.bytes);
            for row in batch.rows() {
                let values = (0..row.table.columns.len()).map(|column| row.cell(column));
                cells.extend(values.map(|value| {
                    value.map_or("NULL".into(), |value| {
                        String::from_utf8_lossy(&value).into()
                    })
                }));
            }
        }
        assert_eq!(String::from_utf8_lossy(&bytes), DUMP);
        cells
    }

    #[test]
    fn rows_are_the_same_wherever_the_chunks_end() {
        let expected = [
            "1",
            "x'y'),(\\",
            "-2.5",
            "NULL",
            "3",
            "AB",
            "4",
            "q\"",
            "5",
            "",
            "v",
            "6",
            "\\",
        ];
        let dump = DUMP.as_bytes();
        for at in 1..=dump.len() {
            assert_eq!(
                cells([&dump[..at], &dump[at..]].into_iter()),
                expected,
                "cut at {at}"
            );
            assert_eq!(cells(dump.chunks(at)), expected, "chunks of {at}");
        }
    }
}
