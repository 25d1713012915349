//! Points broken upload links at their files.

mod attachments;
mod choices;
mod find;
pub mod hint;
pub mod ladder;
mod places;

use std::borrow::Cow;
use std::collections::HashMap;

use aho_corasick::AhoCorasick;
use anyhow::{Result, bail};
use bstr::ByteSlice;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode, percent_encode};

use self::attachments::Claims;
pub use self::attachments::{AttachedFile, FILE_NAME_REASON};
pub use self::choices::Choice;
use self::choices::{Choices, Target};
use self::find::Link;
use self::ladder::{Ladder, Outcome};
use self::places::{Place, Places};
use super::{Origin, Proposals};
use crate::finding::{Action, Finding};
use crate::site::{Address, Media, Network, file_name, spellings, split_path};
use crate::value::{Edit, Proposal, Reach, Text};

pub const NAME: &str = "links";
const ENCODED_IN_SEGMENT: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b'@');

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub old_hosts: Vec<Address>,
    pub keep_relative: bool,
    pub apply_unverified: bool,
    pub choices: Vec<Choice>,
}

/// The new path of each imported file of one site, by its old path.
pub type Renames = HashMap<Vec<u8>, Vec<u8>>;

pub struct Links<'a> {
    network: &'a Network,
    media: &'a [Media],
    settings: &'a Settings,
    places: Places<'a>,
    needles: Vec<String>,
    finder: AhoCorasick,
    choices: Choices,
    claims: Vec<Claims>,
    /// During an import, only the links to its files are looked at.
    import: Option<(usize, Renames)>,
}

/// One way to read a link, and what the ladder makes of it.
struct Reading {
    end: usize,
    /// The path below the uploads folder, as the link spells it.
    spelled: Vec<u8>,
    path: Vec<u8>,
    outcome: Outcome,
}

impl<'a> Links<'a> {
    pub fn new(network: &'a Network, media: &'a [Media], settings: &'a Settings) -> Result<Self> {
        if network.sites[0].uploads.address.is_none() {
            bail!(
                "the site's address is unknown: neither the home nor the siteurl option is a URL\n  give it with --home URL"
            );
        }
        let places = Places::new(network, &settings.old_hosts);
        let needles = places.needles();
        let choices = Choices::new(&settings.choices, &places, media)?;
        let claims = network
            .sites
            .iter()
            .zip(media)
            .map(|(site, media)| Claims::new(&Ladder::new(site, media)))
            .collect();
        Ok(Self {
            network,
            media,
            settings,
            places,
            finder: AhoCorasick::new(&needles)?,
            needles,
            choices,
            claims,
            import: None,
        })
    }

    pub fn for_import(self, site: usize, renames: Renames) -> Self {
        Self { import: Some((site, renames)), ..self }
    }

    pub fn needles(&self) -> impl Iterator<Item = &str> {
        self.needles.iter().map(String::as_str)
    }

    pub fn needs_row_keys(&self) -> bool {
        self.choices.has_rows()
    }

    /// Only a folder can show that an attachment's own file name is wrong.
    pub fn mends_attachments(&self, site: usize) -> bool {
        self.import.is_none() && self.media[site].disk.is_some()
    }

    fn ladder(&self, site: usize) -> Ladder<'a> {
        Ladder::new(&self.network.sites[site], &self.media[site])
    }

    pub fn scan(&self, text: &Text, origin: &Origin, out: &mut Proposals) {
        if let Some(file) = AttachedFile::of(text, origin, &self.media[origin.site]) {
            return out.extend(self.mend_file_name(text, &file, origin.site));
        }
        let mut done = 0;
        for hit in self.finder.find_iter(text.bytes).take_while(|_| !text.is_wrapper()) {
            if hit.start() < done || text.is_delegated(hit.start()) {
                continue;
            }
            let Some(link) = Link::around(text, hit.start(), done) else { continue };
            let Some(place) =
                self.places.find(link.host(), &link.path_until(link.limit), origin.site)
            else {
                continue;
            };
            if let Some(proposal) = self.judge(text, &link, &place, origin) {
                done = proposal.span.end;
                out.push(proposal);
            }
        }
    }

    /// The first reading whose file exists, else the first that the ladder has a file for.
    fn read(&self, text: &Text, link: &Link, place: &Place, origin: &Origin) -> Option<Reading> {
        let mut readings = Vec::new();
        for end in link.ends() {
            let Some(spelled) = link.path_until(end).get(place.length..).map(<[u8]>::to_vec) else {
                continue;
            };
            let decoded = Cow::from(percent_decode(&spelled));
            let path = decoded
                .split_str("/")
                .filter(|segment| !segment.is_empty())
                .collect::<Vec<_>>()
                .join(&b'/');
            let reading = Reading { end, spelled, path, outcome: Outcome::Exists };
            if self.media[place.site].evidence().contains(&reading.path) {
                return Some(reading);
            }
            readings.push(reading);
        }
        let ladder = self.ladder(place.site);
        // Another site's namesake, or another host's, is no evidence.
        let may_move = place.site == origin.site && !place.is_foreign;
        for reading in &mut readings {
            let is_unknown_site =
                self.network.install.is_network && reading.path.starts_with(b"sites/");
            let hint = || hint::attachment(text, link.start, &reading.path);
            reading.outcome =
                ladder.descend(&reading.path, (may_move && !is_unknown_site).then_some(&hint));
        }
        let best = readings
            .iter()
            .position(|reading| !matches!(reading.outcome, Outcome::Missing(_)))
            .unwrap_or(0);
        readings.into_iter().nth(best)
    }

    fn judge(
        &self,
        text: &Text,
        link: &Link,
        place: &Place,
        origin: &Origin,
    ) -> Option<Proposal<Finding>> {
        let Reading { end, spelled, path, mut outcome } = self.read(text, link, place, origin)?;
        let media = &self.media[place.site];
        let tail = link.query_after(end);
        let old = &text.bytes[link.start..end + tail.len()];
        let remark = |finding: Option<Finding>| {
            Some(Proposal::remark(link.start..end, Reach::Link, finding))
        };
        let report = |action, reason: Cow<'static, str>, new: &[u8]| {
            Finding::new(NAME, action, reason).showing(old, new)
        };
        let change = |new: Vec<u8>, kept: &[u8], reason: Cow<'static, str>| {
            let finding = report(Action::Fixed, reason, &[&new[..], kept].concat());
            let span = link.start..end + tail.len() - kept.len();
            Some(Proposal::edit(Edit { span, bytes: new }, Reach::Link, Some(finding)))
        };

        if let Some((site, renames)) = &self.import {
            match outcome
                .after_import(&path, renames)
                .filter(|_| *site == place.site && !place.is_foreign)
            {
                Some(renamed) => outcome = renamed,
                None => return remark(None),
            }
        }
        let is_folder =
            spelled.ends_with(b"/") || path.is_empty() || media.evidence().has_folder(&path);
        if place.is_foreign || is_folder {
            let is_known = !is_folder && matches!(outcome, Outcome::Exists | Outcome::Found { .. });
            let host = link.host().unwrap_or_default().to_lowercase();
            return remark(is_known.then(|| Finding::new(NAME, Action::Elsewhere, host)));
        }
        match self.choices.get(origin, place.site, &path) {
            Some(Target::Url(url)) => {
                let kept = if url.contains(['?', '#']) { b"" } else { tail };
                return change(url.clone().into_bytes(), kept, "chosen in the map".into());
            }
            Some(Target::Path(chosen)) if *chosen != path => {
                outcome = Outcome::Found { path: chosen.clone(), reason: "chosen in the map" }
            }
            _ => {}
        }
        // A network's subsite may link to the main site's files under its own host.
        if place.may_be_main_sites
            && self.media[0].evidence().contains(&path)
            && outcome != Outcome::Exists
        {
            return remark(Some(Finding::new(NAME, Action::Works, "")));
        }
        let (target, mut reasons) = match outcome {
            Outcome::Exists => (path, Vec::new()),
            Outcome::Found { path, reason } => (path, vec![reason]),
            Outcome::Ambiguous(paths) => {
                return remark(Some(report(
                    Action::Ambiguous,
                    ladder::describe(&paths).into(),
                    b"",
                )));
            }
            Outcome::Missing(reason) if media.disk.is_some() => {
                return remark(Some(report(Action::Missing, reason.into(), b"")));
            }
            Outcome::Missing(_) => {
                let proposed = self.sanitized(place.site, &path);
                let Some(proposed) = proposed
                    .as_ref()
                    .filter(|_| self.settings.apply_unverified && link.is_surely_ended_at(end))
                else {
                    let new = proposed.map(|path| {
                        [&self.respell(link, place, &spelled, &path, &mut Vec::new())[..], tail]
                            .concat()
                    });
                    let reason = "the media library does not list it, and there is no uploads folder to look in";
                    return remark(Some(report(
                        Action::Unverified,
                        reason.into(),
                        &new.unwrap_or_default(),
                    )));
                };
                (proposed.clone(), vec!["its sanitized name, unverified"])
            }
        };
        let new = self.respell(link, place, &spelled, &target, &mut reasons);
        if new == text.bytes[link.start..end] {
            remark(Some(Finding::new(NAME, Action::Works, "")))
        } else {
            change(new, tail, reasons.join("; ").into())
        }
    }

    /// The path under the name that WordPress would have given it, if that is another.
    fn sanitized(&self, site: usize, path: &[u8]) -> Option<Vec<u8>> {
        let name = split_path(path).1;
        let clean = file_name::sanitize(
            &spellings::readable(name),
            self.network.sites[site].option("WPLANG"),
        );
        (!clean.is_empty() && clean.as_bytes() != name)
            .then(|| [&path[..path.len() - name.len()], clean.as_bytes()].concat())
    }

    /// The link to `target`, with as much of its old spelling as can stay.
    fn respell(
        &self,
        link: &Link,
        place: &Place,
        spelled: &[u8],
        target: &[u8],
        reasons: &mut Vec<&str>,
    ) -> Vec<u8> {
        let base = place
            .works
            .then_some(place.base)
            .or(self.network.sites[place.site].uploads.address.as_ref())
            .unwrap_or(place.base);
        let mut new = match link.host() {
            None if self.settings.keep_relative || !link.may_become_absolute => Vec::new(),
            Some(host) if base.has_host(host) || place.works => link.origin().into_owned(),
            host => {
                reasons.push(if host.is_some() {
                    "moved to today's address"
                } else {
                    "made absolute"
                });
                base.origin().into_bytes()
            }
        };
        if !place.works && place.is_own_host {
            reasons.push("the uploads folder's address");
        }
        if link.has_escaped_slashes {
            reasons.push("slashes unescaped");
        }
        new.extend_from_slice(base.path.as_bytes());
        let old_segments: Vec<_> = spelled.split_str("/").collect();
        for segment in target.split_str("/") {
            new.push(b'/');
            match old_segments.iter().find(|old| percent_decode(old).eq(segment.iter().copied())) {
                Some(old) => new.extend_from_slice(old),
                None => {
                    new.extend(percent_encode(segment, ENCODED_IN_SEGMENT).flat_map(str::bytes))
                }
            }
        }
        // Doubled slashes do no harm, and are no reason to change a link.
        if reasons.is_empty() {
            link.written_until(link.path_start + place.length + spelled.len()).to_vec()
        } else {
            new
        }
    }
}
