//! Replaces texts, or the matches of a regular expression.

use std::collections::HashMap;

use aho_corasick::{AhoCorasick, MatchKind};
use anyhow::{Context, Result, anyhow, bail};
use bstr::ByteSlice;
use fancy_regex::{BytesMode, RegexBuilder};
use memchr::memmem::Finder;

use super::Proposals;
use crate::finding::{Action, Detail, Finding};
use crate::value::{Edit, Prefilter, Proposal, Reach, Span, Text};

pub const NAME: &str = "replace";
/// The same as PHP's `pcre.backtrack_limit`, with room for long texts.
const BACKTRACK_LIMIT: usize = 10_000_000;

pub struct Replace {
    search: Search,
    pub edit_keys: bool,
    pub edit_objects: bool,
    /// How many characters before and after a match a finding carries.
    pub context: Option<(usize, usize)>,
}

enum Search {
    Texts { pairs: Vec<(String, String)>, matcher: Matcher },
    Pattern { regex: Box<fancy_regex::Regex>, template: Vec<Part>, limit: Option<usize> },
}

enum Matcher {
    One(Box<Finder<'static>>),
    Many(AhoCorasick),
    /// A group for each pair, longest first.
    AnyCase(regex::bytes::Regex),
}

enum Part {
    Text(Vec<u8>),
    Group(usize),
}

/// The replacements made so far in each string of a value.
#[derive(Default)]
pub struct Counts(HashMap<usize, usize>);

impl Replace {
    fn new(search: Search) -> Self {
        Self { search, edit_keys: false, edit_objects: true, context: None }
    }

    /// All pairs apply in one pass. Where two match at one place, the longer wins.
    pub fn texts(mut pairs: Vec<(String, String)>, ignore_case: bool) -> Result<Self> {
        pairs.sort_by_key(|(old, _)| std::cmp::Reverse(old.len()));
        let olds = pairs.iter().map(|(old, _)| old.as_str());
        let matcher = match &pairs[..] {
            _ if ignore_case => {
                let groups: Vec<_> = olds.map(|old| format!("({})", regex::escape(old))).collect();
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
                AhoCorasick::builder().match_kind(MatchKind::LeftmostLongest).build(olds)?,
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
        let inline: String = flags.chars().filter(|flag| "imsxU".contains(*flag)).collect();
        let inline = if inline.is_empty() { inline } else { format!("(?{inline})") };
        let anchor = if flags.contains('A') { r"\G" } else { "" };
        let mode = if flags.contains('u') { BytesMode::UnicodeBytes } else { BytesMode::Ascii };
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

    /// OLD and NEW, if they are one plain text each.
    pub fn only_pair(&self) -> Option<(&str, &str)> {
        match &self.search {
            Search::Texts { pairs, .. } if pairs.len() == 1 => Some((&pairs[0].0, &pairs[0].1)),
            _ => None,
        }
    }

    pub fn prefilter(&self) -> Prefilter {
        match &self.search {
            Search::Texts { pairs, matcher } => Prefilter::new(
                pairs.iter().map(|(old, _)| old),
                matches!(matcher, Matcher::AnyCase(_)),
            ),
            Search::Pattern { .. } => Prefilter::everything(),
        }
    }

    pub fn scan(&self, text: &Text, counts: &mut Counts, out: &mut Proposals) {
        let bytes = text.bytes;
        match &self.search {
            Search::Texts { pairs, matcher } => {
                let mut found = |span: Span, pair: usize| {
                    out.extend(self.propose(
                        text,
                        span,
                        pairs[pair].1.clone().into_bytes(),
                        Reach::Literal,
                    ))
                };
                match matcher {
                    Matcher::One(finder) => finder
                        .find_iter(bytes)
                        .for_each(|at| found(at..at + finder.needle().len(), 0)),
                    Matcher::Many(automaton) => automaton
                        .find_iter(bytes)
                        .for_each(|hit| found(hit.range(), hit.pattern().as_usize())),
                    Matcher::AnyCase(regex) => regex.captures_iter(bytes).for_each(|groups| {
                        let mut matched = groups
                            .iter()
                            .skip(1)
                            .enumerate()
                            .filter_map(|(pair, group)| Some((pair, group?)));
                        matched
                            .next()
                            .into_iter()
                            .for_each(|(pair, group)| found(group.range(), pair));
                    }),
                }
            }
            Search::Pattern { regex, template, limit } => {
                let count = counts.0.entry(text.string_number).or_default();
                for groups in regex.captures_iter(bytes) {
                    let Ok(groups) = groups else {
                        let finding = Finding::new(
                            NAME,
                            Action::Skipped,
                            "the regex backtracks too much on this value; simplify it",
                        );
                        // Half a text is not replaced, and a remark on all of it keeps its parts out too.
                        *out = vec![Proposal::remark(0..bytes.len(), Reach::Markup, Some(finding))];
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
                        Part::Group(number) => {
                            groups.get(*number).map_or(&[][..], |group| &bytes[group.range()])
                        }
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
        let old = Some(&text.bytes[span.clone()]).filter(|old| *old != new)?;
        let mut finding = Finding::new(NAME, Action::Fixed, "").showing(old, &new);
        if let Some((before, after)) = self.context {
            let mut before: Vec<char> =
                text.bytes[..span.start].chars().rev().take(before).collect();
            before.reverse();
            let after = text.bytes[span.end..].chars().take(after).collect();
            finding = finding.with(Detail::Context { before: before.into_iter().collect(), after });
        }
        Some(Proposal::edit(Edit { span, bytes: new }, reach, Some(finding)))
    }
}

/// Reads `\1`, `$1` and `${1}` as `preg_replace` does.
fn template(mut rest: &[u8]) -> Vec<Part> {
    let number = |digits: &[u8]| {
        Part::Group(digits.iter().fold(0, |sum, digit| sum * 10 + usize::from(digit - b'0')))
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
