//! Replaces texts, or the matches of a regular expression.

use std::collections::HashMap;

use aho_corasick::{AhoCorasick, MatchKind};
use anyhow::{Context, Result, anyhow, bail};
use bstr::ByteSlice;
use fancy_regex::{BytesMode, RegexBuilder};
use memchr::memmem::Finder;

use super::{Cell, Memory, Mender, Proposals, Rule};
use crate::finding::{Action, Detail, Finding};
use crate::site::{Address, Network, typed_address};
use crate::value::{Edit, Needles, Permissions, Proposal, Reach, Span, Text, splice};

pub const NAME: &str = "replace";
/// Its name where it only finds.
pub const SEARCH: &str = "search";
/// The same as PHP's `pcre.backtrack_limit`, with room for long texts.
const BACKTRACK_LIMIT: usize = 10_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Case {
    Exact,
    Any,
}

#[derive(Clone)]
pub struct Replace {
    search: Search,
    pub may_edit: Permissions,
    pub only_finds: bool,
    /// How many characters before and after a match a finding carries.
    pub context: Option<(usize, usize)>,
}

#[derive(Clone)]
enum Search {
    Texts {
        pairs: Vec<(String, String)>,
        matcher: Matcher,
    },
    Pattern {
        regex: Box<fancy_regex::Regex>,
        template: Vec<Part>,
        limit: Option<usize>,
    },
}

#[derive(Clone)]
enum Matcher {
    One(Box<Finder<'static>>),
    Many(AhoCorasick),
    /// A group for each pair, longest first.
    AnyCase(regex::bytes::Regex),
}

#[derive(Clone)]
enum Part {
    Text(Vec<u8>),
    Group(usize),
}

/// The replacements made so far in each string of a value.
#[derive(Default)]
struct Counts(HashMap<usize, usize>);

impl Replace {
    fn new(search: Search) -> Self {
        Self {
            search,
            may_edit: Permissions::default(),
            only_finds: false,
            context: None,
        }
    }

    /// All pairs apply in one pass. Where two match at one place, the longer wins.
    pub fn texts(mut pairs: Vec<(String, String)>, case: Case) -> Result<Self> {
        pairs.sort_by_key(|(old, _)| std::cmp::Reverse(old.len()));
        let olds = pairs.iter().map(|(old, _)| old.as_str());
        let matcher = match &pairs[..] {
            _ if case == Case::Any => {
                let groups: Vec<_> = olds
                    .map(|old| format!("({})", regex::escape(old)))
                    .collect();
                let built = regex::bytes::RegexBuilder::new(&groups.join("|"))
                    .case_insensitive(true)
                    .size_limit(1 << 30)
                    .build();
                Matcher::AnyCase(
                    built.map_err(|_| anyhow!("there are too many pairs for --ignore-case"))?,
                )
            }
            [(old, _)] => Matcher::One(Box::new(Finder::new(old).into_owned())),
            _ => Matcher::Many(
                AhoCorasick::builder()
                    .match_kind(MatchKind::LeftmostLongest)
                    .build(olds)?,
            ),
        };
        Ok(Self::new(Search::Texts { pairs, matcher }))
    }

    /// `flags` are PCRE's modifiers. As there, the pattern works on bytes unless `u` is among them.
    pub fn pattern(
        pattern: &str,
        replacement: &str,
        flags: &str,
        limit: Option<usize>,
    ) -> Result<Self> {
        if let Some(unknown) = flags.chars().find(|flag| !"imsxuUADS".contains(*flag)) {
            bail!(
                "--regex-flags has the unknown modifier {unknown}; expected any of i m s x u U A D S"
            );
        }
        let inline: String = flags
            .chars()
            .filter(|flag| "imsxU".contains(*flag))
            .collect();
        let inline = if inline.is_empty() {
            inline
        } else {
            format!("(?{inline})")
        };
        let anchor = if flags.contains('A') { r"\G" } else { "" };
        let mode = if flags.contains('u') {
            BytesMode::UnicodeBytes
        } else {
            BytesMode::Ascii
        };
        let build = |mode| {
            RegexBuilder::new(&format!("{inline}{anchor}{pattern}"))
                .bytes_mode(mode)
                .backtrack_limit(BACKTRACK_LIMIT)
                .build()
        };
        // A class such as `[äö]` or `\p{L}` can only mean characters.
        let regex = build(mode)
            .or_else(|_| build(BytesMode::UnicodeBytes))
            .with_context(|| format!("the regex '{pattern}' fails"))?;
        Ok(Self::new(Search::Pattern {
            regex: Box::new(regex),
            template: template(replacement.as_bytes()),
            limit,
        }))
    }

    /// The same rule with each plain text rewritten.
    pub fn with_texts(&self, rewrite: impl Fn(&str) -> String) -> Result<Self> {
        let Search::Texts { pairs, matcher } = &self.search else {
            return Ok(self.clone());
        };
        let rewritten: Vec<_> = pairs
            .iter()
            .map(|(old, new)| (rewrite(old), rewrite(new)))
            .collect();
        if rewritten == *pairs {
            return Ok(self.clone());
        }
        let case = if matches!(matcher, Matcher::AnyCase(_)) {
            Case::Any
        } else {
            Case::Exact
        };
        Ok(Self {
            search: Self::texts(rewritten, case)?.search,
            ..*self
        })
    }

    /// OLD and NEW, if they are one plain text each.
    fn only_pair(&self) -> Option<(&str, &str)> {
        match &self.search {
            Search::Texts { pairs, .. } if pairs.len() == 1 => Some((&pairs[0].0, &pairs[0].1)),
            _ => None,
        }
    }
}

impl Matcher {
    /// Visits each match with the position of its pair.
    fn find(&self, bytes: &[u8], mut found: impl FnMut(Span, usize)) {
        match self {
            Self::One(finder) => {
                for at in finder.find_iter(bytes) {
                    found(at..at + finder.needle().len(), 0);
                }
            }
            Self::Many(automaton) => {
                for hit in automaton.find_iter(bytes) {
                    found(hit.range(), hit.pattern().as_usize());
                }
            }
            Self::AnyCase(regex) => {
                for groups in regex.captures_iter(bytes) {
                    let mut pairs = groups.iter().skip(1).enumerate();
                    if let Some((pair, group)) =
                        pairs.find_map(|(pair, group)| Some((pair, group?)))
                    {
                        found(group.range(), pair);
                    }
                }
            }
        }
    }
}

impl Rule for Replace {
    fn name(&self) -> &'static str {
        if self.only_finds { SEARCH } else { NAME }
    }

    fn needles(&self) -> Needles {
        match &self.search {
            Search::Texts {
                pairs,
                matcher: Matcher::AnyCase(_),
            } => Needles::in_any_case(pairs.iter().map(|(old, _)| old)),
            Search::Texts { pairs, .. } => Needles::texts(pairs.iter().map(|(old, _)| old)),
            Search::Pattern { .. } => Needles::everything(),
        }
    }

    fn permissions(&self) -> Permissions {
        self.may_edit
    }

    /// WordPress cannot start without its address, so the replacement is tried on that first.
    fn check_arguments(
        &self,
        network: &Network,
        editable_home: Option<&str>,
    ) -> Result<Vec<String>> {
        if self.only_finds {
            return Ok(Vec::new());
        }
        let mut warnings = self
            .only_pair()
            .map(|(old, new)| warnings_about_urls(old, new, network))
            .unwrap_or_default();
        if let Some(home) = editable_home {
            let mended = Mender::new([self as &dyn Rule]).mend(home.as_bytes(), &Cell::default());
            let new_home = splice(home.as_bytes(), &mended.edits);
            warnings.extend(typed_address::check_replaced_home(
                home,
                &new_home.to_str_lossy(),
                self.only_pair(),
            )?);
        }
        Ok(warnings)
    }

    fn scan(&self, text: &Text, _: &Cell, memory: &mut Memory, out: &mut Proposals) {
        let first = out.len();
        self.find(text, memory, out);
        if let Some(widths) = self.context {
            add_contexts(text.bytes, widths, out.get_mut(first..).unwrap_or_default());
        }
    }
}

impl Replace {
    fn find(&self, text: &Text, memory: &mut Memory, out: &mut Proposals) {
        let bytes = text.bytes;
        match &self.search {
            Search::Texts { pairs, matcher } => matcher.find(bytes, |span, pair| {
                let new = pairs[pair].1.clone().into_bytes();
                out.extend(self.propose(text, span, new, Reach::Literal));
            }),
            Search::Pattern {
                regex,
                template,
                limit,
            } => {
                let count = memory
                    .get::<Counts>()
                    .0
                    .entry(text.string_number)
                    .or_default();
                for groups in regex.captures_iter(bytes) {
                    let Ok(groups) = groups else {
                        let finding = Finding::new(
                            NAME,
                            Action::Skipped,
                            "the regex backtracks too much on this value; simplify it",
                        );
                        // Half a text is not replaced, and a remark on all of it keeps its parts out too.
                        *out = vec![Proposal::remark(
                            0..bytes.len(),
                            Reach::Markup,
                            Some(finding),
                        )];
                        return;
                    };
                    let span = groups.get(0).map_or(0..0, |whole| whole.range());
                    // Where nothing was decoded, the holding text has judged with more context.
                    let is_new = text.place.stands_alone() || text.was_escaped(&span);
                    if !is_new || (span.is_empty() && text.is_wrapper()) {
                        continue;
                    }
                    if Some(*count) == *limit {
                        return;
                    }
                    *count += 1;
                    let expand = template.iter().flat_map(|part| match part {
                        Part::Text(text) => &text[..],
                        Part::Group(number) => groups
                            .get(*number)
                            .map_or(&[][..], |group| &bytes[group.range()]),
                    });
                    out.extend(self.propose(text, span, expand.copied().collect(), Reach::Pattern));
                }
            }
        }
    }
    fn propose(
        &self,
        text: &Text,
        span: Span,
        new: Vec<u8>,
        reach: Reach,
    ) -> Option<Proposal<Finding>> {
        if self.only_finds {
            let finding =
                Finding::new(SEARCH, Action::Found, "").showing(&text.bytes[span.clone()], b"");
            return Some(Proposal::remark(span, reach, Some(finding)));
        }
        let old = Some(&text.bytes[span.clone()]).filter(|old| *old != new)?;
        let finding = Finding::new(NAME, Action::Fixed, "").showing(old, &new);
        Some(Proposal::edit(
            Edit { span, bytes: new },
            reach,
            Some(finding),
        ))
    }
}

/// A context ends at the next match, so that it shows nothing that is changed.
fn add_contexts(
    bytes: &[u8],
    (width_before, width_after): (usize, usize),
    proposals: &mut [Proposal<Finding>],
) {
    let mut last_end = 0;
    let mut joins_last = false;
    for at in 0..proposals.len() {
        let next_start = proposals.get(at + 1).map(|next| next.span.start);
        let Proposal { span, note, .. } = &mut proposals[at];
        let mut before: Vec<&str> = bytes[last_end..span.start]
            .graphemes()
            .rev()
            .take(width_before)
            .collect();
        before.reverse();
        let mut gap = bytes[span.end..next_start.unwrap_or(bytes.len())].graphemes();
        let after: Vec<&str> = gap.by_ref().take(width_after).collect();
        let joins_next = next_start.is_some() && after.len() < width_after;
        let context = Detail::Context {
            before: before.concat(),
            after: after.concat(),
            joins_last,
            joins_next,
        };
        *note = note.take().map(|finding| finding.with(context));
        last_end = span.end;
        joins_last = joins_next;
    }
}

fn warnings_about_urls(old: &str, new: &str, network: &Network) -> Vec<String> {
    let mut warnings = Vec::new();
    let Some((address, _)) = Address::parse_url(old).zip(Address::parse_url(new)) else {
        return warnings;
    };
    if old.ends_with('/') != new.ends_with('/') {
        warnings.push(format!(
            "Only one of OLD and NEW ends in a slash, so {}/page would become {}.",
            old.trim_end_matches('/'),
            format!("{}/page", old.trim_end_matches('/')).replacen(old, new, 1)
        ));
    }
    if network.install.is_network && network.has_host(&address.host) {
        warnings.push(format!("A network also stores its addresses without a scheme, which this leaves. To move it: wpmend move {old} {new}"));
    }
    warnings
}

/// Reads `\1`, `$1` and `${1}` as `preg_replace` does.
fn template(mut rest: &[u8]) -> Vec<Part> {
    let number = |digits: &[u8]| {
        Part::Group(
            digits
                .iter()
                .fold(0, |sum, digit| sum * 10 + usize::from(digit - b'0')),
        )
    };
    let mut parts = Vec::new();
    loop {
        let (part, length) = match rest {
            [] => return parts,
            [b'\\', escaped @ (b'\\' | b'$'), ..] => (Part::Text(vec![*escaped]), 2),
            [b'\\' | b'$', b'0'..=b'9', b'0'..=b'9', ..] => (number(&rest[1..3]), 3),
            [b'\\' | b'$', b'0'..=b'9', ..] => (number(&rest[1..2]), 2),
            [b'$', b'{', b'0'..=b'9', b'}', ..] => (number(&rest[2..3]), 4),
            [b'$', b'{', b'0'..=b'9', b'0'..=b'9', b'}', ..] => (number(&rest[2..4]), 5),
            [byte, ..] => (Part::Text(vec![*byte]), 1),
        };
        parts.push(part);
        rest = &rest[length..];
    }
}
