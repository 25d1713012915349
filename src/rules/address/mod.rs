//! Moves a site to another address. Unlike a plain replace, it knows where a URL ends.

mod mention;
mod relative;

use anyhow::Result;
use bstr::ByteSlice;

use self::mention::{Mentions, Verdict};
use super::{Cell, Memory, Proposals, RowChange, Rule};
use crate::finding::{Action, Finding};
use crate::mistake::{Correction, Mistake};
use crate::site::{Address, Network};
use crate::value::{Needles, Proposal, Reach, Text, splice};

pub const NAME: &str = "move";

#[derive(Clone)]
pub struct Settings {
    pub old: Address,
    pub new: Address,
    /// The old address with `www.`, or without it if it has one.
    pub moves_twin: bool,
    pub moves_relative: bool,
}

pub struct Move {
    settings: Settings,
    mentions: Mentions,
}

impl Rule for Move {
    fn name(&self) -> &'static str {
        NAME
    }

    fn needles(&self) -> Needles {
        self.mentions.needles().or(relative::needles(
            &self.settings.old,
            &self.settings.new,
            self.settings.moves_relative,
        ))
    }

    fn scan(&self, text: &Text, _: &Cell, _: &mut Memory, out: &mut Proposals) {
        for name in self.mentions.find(text.bytes) {
            match self.mentions.judge(text.bytes, name.clone()) {
                Verdict::Move(edit) => {
                    let finding = Finding::new(NAME, Action::Fixed, "")
                        .showing(&text.bytes[edit.span.clone()], &edit.bytes);
                    out.push(Proposal::edit(edit, Reach::Innermost, Some(finding)));
                }
                Verdict::Leave(reason) => {
                    let finding = Finding::new(NAME, Action::Left, reason)
                        .showing(mention::word_around(text.bytes, &name), b"");
                    out.push(Proposal::remark(name, Reach::Innermost, Some(finding)));
                }
                Verdict::Ignore => {}
            }
        }
        let Settings {
            old,
            new,
            moves_relative,
            ..
        } = &self.settings;
        for edit in relative::edits(text, old, new) {
            let finding = Finding::new(NAME, Action::Fixed, "a root-relative link")
                .showing(&text.bytes[edit.span.clone()], &edit.bytes);
            if *moves_relative {
                out.push(Proposal::edit(edit, Reach::Link, Some(finding)));
            } else if !old.path.is_empty() {
                let reason = format!(
                    "root-relative links into {}; --relative moves them",
                    old.path
                )
                .into();
                out.push(Proposal::remark(
                    edit.span,
                    Reach::Innermost,
                    Some(Finding {
                        action: Action::Left,
                        reason,
                        ..finding
                    }),
                ));
            }
        }
    }

    fn mend_row(&self, row: &Cell, old: &dyn Fn(&str) -> Option<Vec<u8>>) -> Vec<RowChange> {
        let moved = || self.moved_site(&old("domain")?, &old("path")?);
        let Some((domain, path)) = matches!(row.role, "blogs" | "site").then(moved).flatten()
        else {
            return Vec::new();
        };
        let finding = Finding::new(NAME, Action::Fixed, "the address of a site of the network");
        vec![
            RowChange {
                column: "domain",
                new: domain,
                finding: finding.clone(),
            },
            RowChange {
                column: "path",
                new: path,
                finding,
            },
        ]
    }

    fn check_arguments(&self, network: &Network, _: Option<&str>) -> Result<Vec<String>> {
        Ok(Vec::from_iter(self.check(network)?))
    }
}

impl Move {
    pub fn new(settings: &Settings, network: &Network) -> Result<Self> {
        let mentions = Mentions::new(&settings.old, &settings.new, settings.moves_twin, network)?;
        Ok(Self {
            settings: settings.clone(),
            mentions,
        })
    }

    /// Refuses a move that would double the site's folder, and warns of one that leaves the site.
    fn check(&self, network: &Network) -> Result<Option<String>, Mistake> {
        let Settings { old, new, .. } = &self.settings;
        let homes = || network.sites.iter().filter_map(|site| site.home.as_ref());
        let Some(home) = homes().next() else {
            return Ok(None);
        };
        if let Some(folder) = old.path_to(home).filter(|folder| !folder.is_empty())
            && new.path.ends_with(folder)
            && new.path_to(home).is_none()
        {
            let cause = format!("the site is at {home}, so it would move to {new}{folder}");
            return Err(Mistake::new(cause).corrected(Correction::Value {
                given: old.to_string(),
                meant: home.to_string(),
            }));
        }
        if homes().any(|home| old.path_to(home).is_some()) {
            return Ok(None);
        }
        let mut warning =
            format!("The site's address is {home}. Links to {old} are moved, and the site is not.");
        if new.path_to(home).is_none() {
            warning += &format!(" To move the site: wpmend move {home} {new}");
        }
        Ok(Some(warning))
    }

    /// The new domain and path of a row of `blogs` or `site`.
    fn moved_site(&self, domain: &[u8], path: &[u8]) -> Option<(Vec<u8>, Vec<u8>)> {
        let url = [b"//", domain, path].concat();
        let name = self.mentions.find(&url).last()?;
        let Verdict::Move(edit) = self.mentions.judge(&url, name) else {
            return None;
        };
        let moved = splice(&url, [&edit]);
        let (domain, path) =
            moved[2..].split_at(moved[2..].find_byte(b'/').unwrap_or(moved.len() - 2));
        Some((domain.to_vec(), path.to_vec()))
    }
}
