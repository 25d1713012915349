//! Decides what becomes of one link.

use std::borrow::Cow;

use bstr::ByteSlice;
use percent_encoding::{percent_decode, percent_encode};

use super::choices::{ENCODED_IN_SEGMENT, Target};
use super::find::Link;
use super::ladder::{self, Outcome};
use super::pattern::is_pattern;
use super::places::{Layout, UploadsPlace};
use super::{Links, NAME, hint, other_base};
use crate::finding::{Action, Finding, HARMLESS, MADE_ABSOLUTE};
use crate::rules::Cell;
use crate::site::{Media, file_name, spellings, split_path};
use crate::value::{Edit, Proposal, Reach, Text};

const CHOSEN: &str = "chosen in the map";
const UNLISTED: &str =
    "the media library does not list it, and there is no uploads folder to look in";

/// One way to read a link, and what the ladder makes of it.
struct Candidate {
    end: usize,
    /// The path below the uploads folder, as the link spells it.
    spelled: Vec<u8>,
    path: Vec<u8>,
    outcome: Outcome,
}

enum Verdict {
    /// It is none of this rule's business.
    Ignore,
    /// It stays, and is counted and not listed.
    Count(Finding),
    /// It stays and is listed, perhaps with the path that it may have meant.
    Report {
        action: Action,
        reason: Cow<'static, str>,
        proposal: Option<Vec<u8>>,
    },
    /// It is to name this path below the uploads folder.
    PointAt {
        path: Vec<u8>,
        reason: Option<&'static str>,
    },
    Replace {
        url: String,
    },
}

impl Verdict {
    fn report(action: Action, reason: impl Into<Cow<'static, str>>) -> Self {
        Self::Report {
            action,
            reason: reason.into(),
            proposal: None,
        }
    }

    fn works() -> Self {
        Self::Count(Finding::new(NAME, Action::Works, ""))
    }
}

pub struct Judge<'a> {
    pub links: &'a Links<'a>,
    pub text: &'a Text<'a>,
    pub link: &'a Link<'a>,
    pub place: &'a UploadsPlace<'a>,
    pub cell: &'a Cell<'a>,
}

impl Judge<'_> {
    pub fn proposal(&self) -> Option<Proposal<Finding>> {
        let candidate = self.best_candidate()?;
        let span = self.link.start..candidate.end;
        let query = self.link.query_after(span.end);
        let old = &self.text.bytes[span.start..span.end + query.len()];
        let remark = |finding| Proposal::remark(span.clone(), Reach::Link, finding);
        let change = |new: Vec<u8>, kept: &[u8], reason: String| {
            let kind = if reason == MADE_ABSOLUTE {
                HARMLESS
            } else {
                NAME
            };
            let finding = Finding::new(NAME, Action::Fixed, reason)
                .of_kind(kind)
                .showing(old, &[&new, kept].concat());
            let span = span.start..span.end + query.len() - kept.len();
            Proposal::edit(Edit { span, bytes: new }, Reach::Link, Some(finding))
        };
        Some(match self.verdict(&candidate) {
            Verdict::Ignore => remark(None),
            Verdict::Count(finding) => remark(Some(finding)),
            Verdict::Report {
                action,
                reason,
                proposal,
            } => {
                let link_to = |path: Vec<u8>| {
                    [&self.respell(&candidate, &path, &mut vec![""]), query].concat()
                };
                let new = proposal.map(link_to).unwrap_or_default();
                let kind = if action == Action::Unverified {
                    HARMLESS
                } else {
                    NAME
                };
                remark(Some(
                    Finding::new(NAME, action, reason)
                        .of_kind(kind)
                        .showing(old, &new),
                ))
            }
            Verdict::Replace { url } => {
                let kept = if url.contains(['?', '#']) { b"" } else { query };
                change(url.into_bytes(), kept, CHOSEN.into())
            }
            Verdict::PointAt { path, reason } => {
                let mut reasons = Vec::from_iter(reason);
                let new = self.respell(&candidate, &path, &mut reasons);
                if new == self.text.bytes[span.clone()] {
                    remark(Some(Finding::new(NAME, Action::Works, "")))
                } else {
                    change(new, query, reasons.join("; "))
                }
            }
        })
    }

    fn media(&self) -> &Media {
        &self.links.media[self.place.site]
    }

    fn lies_beside_uploads(&self, path: &[u8]) -> bool {
        self.place.is_beside_uploads && self.media().beside_uploads.contains(path)
    }

    /// The first reading whose file exists, else the first that the ladder has a file for.
    fn best_candidate(&self) -> Option<Candidate> {
        let Self {
            links,
            text,
            link,
            place,
            cell,
        } = *self;
        let mut candidates = Vec::new();
        for end in link.ends() {
            let Some(spelled) = link.path_until(end).get(place.length..).map(<[u8]>::to_vec) else {
                continue;
            };
            let decoded = Cow::from(percent_decode(&spelled));
            let segments = decoded.split_str("/").filter(|segment| !segment.is_empty());
            let path = bstr::join("/", segments);
            let candidate = Candidate {
                end,
                spelled,
                path,
                outcome: Outcome::Exists,
            };
            if self.media().evidence().contains(&candidate.path)
                || self.lies_beside_uploads(&candidate.path)
            {
                return Some(candidate);
            }
            candidates.push(candidate);
        }
        let ladder = links.ladder(place.site);
        // Another site's namesake, or another host's, is no evidence.
        let may_move = place.site == cell.site && !place.is_foreign;
        for candidate in &mut candidates {
            let is_unknown_site =
                links.network.install.is_network && candidate.path.starts_with(b"sites/");
            let hint = || hint::attachment(text, link.start, &candidate.path);
            candidate.outcome = if place.layout == Layout::OtherOnOwnHost {
                let meant = ladder
                    .whole_path_meant(&candidate.path, &[])
                    .filter(|_| !is_unknown_site);
                meant.unwrap_or(Outcome::Missing(
                    "it is outside the uploads folder, which has no file with that path",
                ))
            } else {
                ladder.descend(
                    &candidate.path,
                    (may_move && !is_unknown_site).then_some(&hint),
                )
            };
        }
        let has_file = |candidate: &Candidate| !matches!(candidate.outcome, Outcome::Missing(_));
        let best = candidates.iter().position(has_file).unwrap_or(0);
        candidates.into_iter().nth(best)
    }

    fn verdict(&self, candidate: &Candidate) -> Verdict {
        let Self {
            links,
            link,
            place,
            cell,
            ..
        } = *self;
        let Candidate { spelled, path, .. } = candidate;
        let exists = candidate.outcome == Outcome::Exists;
        let mut outcome = candidate.outcome.clone();
        if let Some((site, renames)) = links.settings.imported.get() {
            let is_ours = *site == place.site && !place.is_foreign;
            match renames
                .outcome(path, &outcome, place.works)
                .filter(|_| is_ours)
            {
                Some(renamed) => outcome = renamed,
                None => return Verdict::Ignore,
            }
        }
        if spelled.ends_with(b"/") || path.is_empty() || self.media().evidence().has_folder(path) {
            return Verdict::Ignore;
        }
        if place.layout != Layout::Known && !other_base::names_upload(path) {
            return Verdict::Ignore;
        }
        if place.is_foreign {
            if !matches!(outcome, Outcome::Exists | Outcome::Found { .. }) {
                return Verdict::Ignore;
            }
            let host = link.host().unwrap_or_default().to_lowercase();
            return Verdict::Count(Finding::new(NAME, Action::Elsewhere, host));
        }
        let is_served = (exists && place.works) || self.lies_beside_uploads(path);
        match links.choices.get(cell, place.site, path, is_served) {
            Some(Target::Url(url)) => return Verdict::Replace { url: url.clone() },
            Some(Target::Path(chosen)) => {
                let reason = (chosen != path).then_some(CHOSEN);
                return Verdict::PointAt {
                    path: chosen.clone(),
                    reason,
                };
            }
            None => {}
        }
        // A network's subsite may link to the main site's files under its own host.
        let is_main_sites = place.may_be_main_sites
            && outcome != Outcome::Exists
            && links.media[0].evidence().contains(path);
        if is_main_sites || (outcome == Outcome::Exists && self.lies_beside_uploads(path)) {
            return Verdict::works();
        }
        if !exists && is_pattern(spelled) {
            let reason = "a pattern or a template, and no link";
            return Verdict::Count(Finding::new(NAME, Action::Left, reason));
        }
        self.verdict_of_ladder(candidate, outcome)
    }

    fn verdict_of_ladder(&self, candidate: &Candidate, outcome: Outcome) -> Verdict {
        let has_folder = self.media().disk.is_some();
        // The library does not list every file that WordPress has made.
        let may_exist = || !has_folder && file_name::could_be_stored(split_path(&candidate.path).1);
        match outcome {
            Outcome::Exists => Verdict::PointAt {
                path: candidate.path.clone(),
                reason: None,
            },
            Outcome::Found { path, .. } if may_exist() => self.unverified(
                candidate,
                Some(path),
                "the library's nearest file, unverified",
            ),
            Outcome::Found { path, reason } => Verdict::PointAt {
                path,
                reason: Some(reason),
            },
            Outcome::Ambiguous(paths) => {
                Verdict::report(Action::Ambiguous, ladder::describe(&paths))
            }
            Outcome::Missing(reason) if has_folder => Verdict::report(Action::Missing, reason),
            Outcome::Missing(_) if self.place.layout == Layout::OtherOnOwnHost => {
                self.unverified(candidate, None, "")
            }
            Outcome::Missing(_) => self.unverified(
                candidate,
                self.sanitized(&candidate.path),
                "its sanitized name, unverified",
            ),
        }
    }

    fn unverified(
        &self,
        candidate: &Candidate,
        proposal: Option<Vec<u8>>,
        reason: &'static str,
    ) -> Verdict {
        let applies =
            self.links.settings.apply_unverified && self.link.is_surely_ended_at(candidate.end);
        match proposal {
            Some(path) if applies => Verdict::PointAt {
                path,
                reason: Some(reason),
            },
            proposal => Verdict::Report {
                action: Action::Unverified,
                reason: UNLISTED.into(),
                proposal,
            },
        }
    }

    /// The path under the name that WordPress would have given it, if that is another.
    fn sanitized(&self, path: &[u8]) -> Option<Vec<u8>> {
        let name = split_path(path).1;
        let locale = self.links.network.sites[self.place.site].option("WPLANG");
        let clean = file_name::sanitize(&spellings::readable(name), locale);
        (!clean.is_empty() && clean.as_bytes() != name)
            .then(|| [&path[..path.len() - name.len()], clean.as_bytes()].concat())
    }

    /// The link to `target`, with as much of its old spelling as can stay.
    fn respell(&self, candidate: &Candidate, target: &[u8], reasons: &mut Vec<&str>) -> Vec<u8> {
        let Self {
            links, link, place, ..
        } = *self;
        let todays = links.network.sites[place.site].uploads.address.as_ref();
        let base = todays.filter(|_| !place.works).unwrap_or(place.base);
        let mut new = match link.host() {
            None if links.settings.keep_relative || !link.may_become_absolute => Vec::new(),
            None => {
                reasons.push(MADE_ABSOLUTE);
                base.origin().into_bytes()
            }
            Some(host) if base.has_host(host) || place.works => link.origin().into_owned(),
            Some(_) => {
                reasons.push("moved to today's address");
                base.origin().into_bytes()
            }
        };
        if !place.works && place.is_own_host {
            reasons.push("the uploads folder's address");
        }
        if link.has_escaped_slashes {
            reasons.push("slashes unescaped");
        }
        // Doubled slashes do no harm, and are no reason to change a link.
        if reasons.is_empty() {
            return self.text.bytes[link.start..candidate.end].to_vec();
        }
        new.extend_from_slice(base.path.as_bytes());
        let old_segments: Vec<_> = candidate.spelled.split_str("/").collect();
        for segment in target.split_str("/") {
            new.push(b'/');
            match old_segments
                .iter()
                .find(|old| percent_decode(old).eq(segment.iter().copied()))
            {
                Some(old) => new.extend_from_slice(old),
                None => {
                    new.extend(percent_encode(segment, ENCODED_IN_SEGMENT).flat_map(str::bytes))
                }
            }
        }
        new
    }
}
