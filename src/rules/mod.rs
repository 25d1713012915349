//! Text in, edits and findings out. A rule sees decoded text, and knows no SQL and no I/O.

pub mod address;
pub mod audit;
pub mod embeds;
mod lengths;
pub mod links;
pub mod replace;
pub mod replace_check;
mod secrets;

use self::address::Move;
use self::audit::Audit;
use self::embeds::Embeds;
use self::links::Links;
use self::replace::Replace;
use crate::finding::{Action, Finding};
use crate::value::{self, Edit, Options, Prefilter, Proposal, Refusal, Text};

type Proposals = Vec<Proposal<Finding>>;

pub enum Rule<'a> {
    Repair { links: Option<&'a Links<'a>>, embeds: Option<Embeds<'a>> },
    Replace(&'a Replace),
    Move(&'a Move),
    Lengths,
    Audit(&'a Audit<'a>),
}

/// Where a value is stored.
#[derive(Clone, Copy, Default)]
pub struct Origin<'a> {
    /// The position in the network of the site that owns the table.
    pub site: usize,
    pub table: &'a str,
    /// Only set if the rule asks for it.
    pub key: &'a str,
    pub column: &'a str,
    /// The table's name without its site's prefix. Empty for a table that is not WordPress's.
    pub role: &'a str,
    /// The row's `meta_key` or `option_name`.
    pub name: &'a [u8],
    /// The attachment whose file names the value holds.
    pub attachment: Option<u64>,
    /// The value is a post's `_thumbnail_id`.
    pub is_thumbnail_id: bool,
}

impl Origin<'_> {
    pub fn is_post_content(&self) -> bool {
        self.role == "posts" && self.column == "post_content"
    }

    pub fn is_comment(&self) -> bool {
        matches!(self.role, "comments" | "commentmeta")
    }
}

#[derive(Default)]
pub struct Mended {
    pub edits: Vec<Edit>,
    pub findings: Vec<Finding>,
    pub saw_damage: bool,
}

pub struct Mender<'a> {
    pub rule: Rule<'a>,
    pub prefilter: Prefilter,
}

impl<'a> Mender<'a> {
    pub fn new(rule: Rule<'a>) -> Self {
        let prefilter = match &rule {
            Rule::Repair { links, embeds } => {
                let needles = links.iter().flat_map(|links| links.needles());
                Prefilter::new(needles.chain(embeds.iter().flat_map(|_| embeds::NEEDLES)), false)
            }
            Rule::Replace(replace) => replace.prefilter(),
            Rule::Move(address) => address.prefilter(),
            Rule::Lengths => Prefilter::everything(),
            Rule::Audit(_) => Prefilter::new(audit::NEEDLES, false),
        };
        Self { rule, prefilter }
    }

    pub fn name(&self) -> &'static str {
        match self.rule {
            Rule::Repair { links: Some(_), .. } => links::NAME,
            Rule::Repair { .. } => embeds::NAME,
            Rule::Replace(_) => replace::NAME,
            Rule::Move(_) => address::NAME,
            Rule::Lengths => lengths::NAME,
            Rule::Audit(_) => audit::NAME,
        }
    }

    pub fn mends_lengths(&self) -> bool {
        matches!(self.rule, Rule::Lengths)
    }

    pub fn needs_row_keys(&self) -> bool {
        matches!(self.rule, Rule::Repair { links: Some(links), .. } if links.needs_row_keys())
    }

    /// Whether the rule wants the rows of an attachment's own records, whatever they hold.
    pub fn reads_attachments(&self, site: usize) -> bool {
        match self.rule {
            Rule::Repair { links: Some(links), .. } => links.mends_attachments(site),
            Rule::Audit(_) => true,
            _ => false,
        }
    }

    pub fn mend(&self, value: &[u8], origin: &Origin) -> Mended {
        let everything = Prefilter::everything();
        let prefilter = if origin.attachment.is_some() { &everything } else { &self.prefilter };
        match &self.rule {
            Rule::Repair { links, embeds } => {
                let repair = |page: &mut embeds::Page| {
                    self.rewrite(value, prefilter, &mut |text, out| {
                        embeds.iter().for_each(|embeds| embeds.scan(text, origin, page, out));
                        links.iter().for_each(|links| links.scan(text, origin, out));
                    })
                };
                let mut page = embeds::Page::default();
                let mended = repair(&mut page);
                if page.needs_second_pass() { repair(&mut page) } else { mended }
            }
            Rule::Replace(replace) => {
                let mut counts = replace::Counts::default();
                self.rewrite(value, &self.prefilter, &mut |text, out| {
                    replace.scan(text, &mut counts, out)
                })
            }
            Rule::Move(address) => {
                self.rewrite(value, &self.prefilter, &mut |text, out| address.scan(text, out))
            }
            Rule::Audit(audit) => {
                self.rewrite(value, prefilter, &mut |text, out| audit.scan(text, origin, out))
            }
            Rule::Lengths => lengths::mend(value, |value| {
                self.rewrite(value, &self.prefilter, &mut |text, out| {
                    lengths::scan(text, origin, out)
                })
            }),
        }
    }

    fn rewrite(
        &self,
        value: &[u8],
        prefilter: &Prefilter,
        scan: &mut dyn FnMut(&Text, &mut Proposals),
    ) -> Mended {
        let (edit_keys, edit_objects) = match self.rule {
            Rule::Replace(replace) => (replace.edit_keys, replace.edit_objects),
            _ => (false, true),
        };
        let options = Options {
            prefilter,
            edit_keys,
            edit_objects,
            edit_damaged: matches!(self.rule, Rule::Lengths),
        };
        let rewritten = value::rewrite(value, &options, scan);
        let settle = |(mut finding, refusal): (Finding, Option<Refusal>)| {
            if let Some(refusal) = refusal {
                finding.withdraw(
                    if refusal == Refusal::InObject { Action::Left } else { Action::Skipped },
                    refusal.reason(),
                );
            }
            finding
        };
        let mut findings: Vec<_> = rewritten.notes.into_iter().map(settle).collect();
        findings.extend(
            rewritten
                .too_deep
                .then(|| Finding::new(self.name(), Action::Skipped, Refusal::TooDeep.reason())),
        );
        Mended { edits: rewritten.edits, findings, saw_damage: rewritten.saw_damage }
    }
}
