//! Decides what becomes of each embed, resize script and stray image of one text.

use std::collections::HashSet;
use std::ops::Range;

use super::code::{self, Look, RESIZER};
use super::pieces::{self, Kind, Piece};
use super::resizer::Resizer;
use super::shapes::{self, Embed, Shape, with_wrappers};
use super::url::{page_address, script_address};
use super::{Chart, Embeds, NAME, Official, Page, Style, UNCHECKED, finding};
use crate::finding::{Action, Finding};
use crate::rules::Proposals;
use crate::value::{Edit, Proposal, Reach, Span, Text};

/// What an embed becomes.
enum Plan {
    /// It stays, for the reason in the finding.
    Leave(Finding),
    MendAddress,
    Replace {
        code: String,
        is_iframe: bool,
        reason: String,
    },
}

struct Document<'a> {
    rule: &'a Embeds<'a>,
    bytes: &'a [u8],
    pieces: &'a [Piece],
    has_general_resizer: bool,
}

pub fn mend(rule: &Embeds, text: &Text, page: &mut Page, out: &mut Proposals) {
    let pieces = pieces::split(text);
    let found = shapes::find(text.bytes, &pieces, true);
    let has_general_resizer = found.resizers.iter().any(|resizer| resizer.chart.is_none());
    let document = Document { rule, bytes: text.bytes, pieces: &pieces, has_general_resizer };
    let is_sound =
        |embed: &&Embed| embed.shape == Shape::Script { is_current: true } && !embed.is_mangled;
    page.existing_targets.extend(
        found
            .embeds
            .iter()
            .filter(is_sound)
            .filter_map(|embed| Some(embed.wrapper?.value("id").to_owned())),
    );

    let plans: Vec<Plan> = found.embeds.iter().map(|embed| document.plan(embed, page)).collect();
    // The charts whose iframe was replaced, and those that have an old or a new one afterwards.
    let (mut replaced, mut staying) = (HashSet::new(), HashSet::new());
    for (embed, plan) in found.embeds.iter().zip(&plans) {
        let (id, was_iframe) =
            (embed.url.id.as_str(), matches!(embed.shape, Shape::Iframe | Shape::Special));
        match plan {
            Plan::Replace { is_iframe: false, .. } => replaced.extend(was_iframe.then_some(id)),
            Plan::Replace { .. } => _ = staying.insert(id),
            _ => staying.extend(was_iframe.then_some(id)),
        }
    }
    page.iframe_stays |= !staying.is_empty();

    let mut removed = HashSet::new();
    for resizer in &found.resizers {
        let (was_needed, is_needed) = match resizer.chart.as_deref() {
            Some(id) => (replaced.contains(id), staying.contains(id)),
            None => (!replaced.is_empty(), page.iframe_stays),
        };
        if was_needed && !is_needed {
            page.resizer_removed |= resizer.chart.is_none();
            removed.insert(resizer.piece);
        } else if resizer.is_broken {
            out.push(document.broken_resizer(resizer, is_needed, page));
        }
    }

    let mut working = Vec::new();
    for (embed, plan) in found.embeds.iter().zip(plans) {
        let mut range = embed.pieces.clone();
        while matches!(plan, Plan::Replace { .. }) && removed.remove(&range.end) {
            range.end += 1;
        }
        working.extend((rule.charts.is_some() && !matches!(plan, Plan::Leave(_))).then_some(embed));
        document.carry_out(embed, plan, range, out);
    }
    for piece in removed {
        let span = document.span(&with_wrappers(
            &pieces,
            piece..piece + 1,
            &["p"],
            &["html", "paragraph"],
        ));
        out.push(Proposal::edit(Edit { span, bytes: Vec::new() }, Reach::Markup, None));
    }
    out.extend(
        found.images.iter().filter_map(|(piece, id)| {
            document.redundant_image(*piece, id, &working, &found.resizers)
        }),
    );
}

impl Document<'_> {
    fn span(&self, pieces: &Range<usize>) -> Span {
        self.pieces[pieces.start].span.start..self.pieces[pieces.end - 1].span.end
    }

    fn script(&self, id: &str, look: &Look, page: &mut Page) -> String {
        let targets = (1..).map(|number| {
            if number == 1 {
                format!("datawrapper-vis-{id}")
            } else {
                format!("datawrapper-vis-{id}-{number}")
            }
        });
        // Past a few repeats, counting from the number of targets finds a free one at once.
        let mut targets = targets.clone().take(8).chain(targets.skip(8 + page.new_targets.len()));
        let target = targets
            .find(|target| {
                !page.existing_targets.contains(target) && !page.new_targets.contains(target)
            })
            .unwrap_or_default();
        page.new_targets.insert(target.clone());
        look.script(id, &target)
    }

    fn plan(&self, embed: &Embed, page: &mut Page) -> Plan {
        let (id, mut look) = (&embed.url.id, Look::of(embed));
        let replace = |code, is_iframe, reason: &str| Plan::Replace {
            code,
            is_iframe,
            reason: reason.to_owned(),
        };
        let (has_script, version) = match self.rule.chart(id) {
            Err(finding) => return Plan::Leave(finding),
            Ok(Some(Chart::Served { has_script, version, official })) => {
                if let Some(Official(official)) = official {
                    look.height = official.height.or(look.height);
                    look.alt = if look.alt.is_empty() { official.alt.clone() } else { look.alt };
                }
                (*has_script, *version)
            }
            Ok(_) => {
                let reason = format!("restored; {UNCHECKED}");
                return match (&embed.shape, embed.element) {
                    (Shape::Iframe, Some(iframe)) if embed.is_mangled => {
                        replace(code::restored_iframe(iframe, &embed.url.mended()), true, &reason)
                    }
                    (Shape::Script { .. }, _) if embed.is_mangled => {
                        replace(self.script(id, &look, page), false, &reason)
                    }
                    (Shape::Stripped, _) => replace(self.script(id, &look, page), false, &reason),
                    _ => Plan::MendAddress,
                };
            }
        };
        let wants_script = has_script && self.rule.style == Style::Script;
        match embed.shape {
            Shape::Special => Plan::MendAddress,
            Shape::Script { is_current: true } if has_script && !embed.is_mangled => {
                Plan::MendAddress
            }
            _ if wants_script => {
                replace(self.script(id, &look, page), false, "replaced with the script embed")
            }
            Shape::Iframe
                if !embed.is_mangled
                    && self.has_general_resizer
                    && (embed.url.version == version || version.is_none()) =>
            {
                Plan::MendAddress
            }
            _ => {
                let reason = if has_script {
                    "replaced with the responsive iframe"
                } else {
                    "replaced with the responsive iframe, since the chart has no embed.js"
                };
                replace(
                    look.iframe(id, version) + if self.has_general_resizer { "" } else { RESIZER },
                    true,
                    reason,
                )
            }
        }
    }

    fn carry_out(&self, embed: &Embed, plan: Plan, range: Range<usize>, out: &mut Proposals) {
        let id = &embed.url.id;
        let claim = embed.url_span.clone().unwrap_or_else(|| self.span(&range));
        let leave = |finding: Finding| {
            Proposal::remark(
                claim.clone(),
                Reach::Markup,
                Some(finding.showing(page_address(id, embed.url.version).as_bytes(), b"")),
            )
        };
        let (code, is_iframe, reason) = match (plan, &embed.url_span) {
            (Plan::Replace { code, is_iframe, reason }, _) => (code, is_iframe, reason),
            (Plan::Leave(finding), _) => return out.push(leave(finding)),
            (Plan::MendAddress, None) => {
                return out.push(leave(finding(
                    id,
                    Action::Skipped,
                    "an editor mangled this lazy, AMP or noscript iframe",
                    String::new(),
                )));
            }
            (Plan::MendAddress, Some(span)) => {
                return out.push(self.rule.mend_address(
                    self.bytes,
                    span.clone(),
                    &embed.url,
                    embed.element.is_some(),
                ));
            }
        };
        // A `div` cannot stand in a paragraph, and neither tag in a paragraph block.
        let unwrapped = with_wrappers(
            self.pieces,
            range.clone(),
            if is_iframe && self.rule.charts.is_none() { &[] } else { &["p"] },
            &["paragraph"],
        );
        let span = self.span(&unwrapped);
        let is_block = matches!(self.pieces[unwrapped.start].kind, Kind::BlockOpen(_));
        let (open, close) =
            if is_block { ("<!-- wp:html -->\n", "\n<!-- /wp:html -->") } else { ("", "") };
        let script_src = if is_iframe { String::new() } else { script_address(id) };
        let finding = finding(id, Action::Fixed, reason, script_src)
            .showing(&self.bytes[span.clone()], code.as_bytes());
        let mut edit = |span: Span, text: String, note| {
            out.push(Proposal::edit(Edit { span, bytes: text.into_bytes() }, Reach::Markup, note))
        };
        // A caption is left in place, so that the links in it are still mended.
        if let Shape::Block { caption: Some(caption) } = &embed.shape {
            edit(
                span.start..caption.start,
                format!("{open}<figure class=\"wp-block-embed\">{code}"),
                Some(finding),
            );
            edit(caption.end..span.end, format!("</figure>{close}"), None);
        } else {
            edit(span, format!("{open}{code}{close}"), Some(finding));
        }
    }

    /// A resize script that no longer runs. Without its iframe it is all that is left of a chart.
    fn broken_resizer(
        &self,
        resizer: &Resizer,
        is_needed: bool,
        page: &mut Page,
    ) -> Proposal<Finding> {
        let span = self.pieces[resizer.piece].span.clone();
        let old = &self.bytes[span.clone()];
        let restore = |finding: Finding, code: &str| {
            Proposal::edit(
                Edit { span: span.clone(), bytes: code.into() },
                Reach::Markup,
                Some(finding.showing(old, code.as_bytes())),
            )
        };
        if is_needed {
            return restore(Finding::new(NAME, Action::Fixed, "resize script restored"), RESIZER);
        }
        let lost =
            "the iframe was stripped, and only its resize script is left; embed the chart again";
        let finding = match resizer.chart.as_deref().map(|id| (id, self.rule.chart(id))) {
            Some((id, Ok(Some(Chart::Served { has_script, version, official })))) => {
                let look = official.as_ref().map(|Official(look)| look.clone()).unwrap_or_default();
                let wants_script = *has_script && self.rule.style == Style::Script;
                let (code, src) = if wants_script {
                    (self.script(id, &look, page), script_address(id))
                } else {
                    (look.iframe(id, *version) + RESIZER, String::new())
                };
                return restore(
                    finding(
                        id,
                        Action::Fixed,
                        "the stripped iframe's chart is embedded again",
                        src,
                    ),
                    &code,
                );
            }
            Some((id, _)) => finding(id, Action::Missing, lost, String::new()),
            None => Finding::new(NAME, Action::Missing, lost),
        };
        Proposal::remark(span.clone(), Reach::Markup, Some(finding.showing(old, b"")))
    }

    /// Removes a chart's static image if only markup stands between it and the chart's embed.
    fn redundant_image(
        &self,
        piece: usize,
        id: &str,
        working: &[&Embed],
        resizers: &[Resizer],
    ) -> Option<Proposal<Finding>> {
        let range = with_wrappers(
            self.pieces,
            piece..piece + 1,
            &["a", "p", "figure"],
            &["image", "html", "paragraph"],
        );
        let is_markup = |at: usize| match &self.pieces[at].kind {
            Kind::Open(element) => ["p", "div"].contains(&element.name.as_str()),
            Kind::Close(name) => ["p", "div"].contains(&name.as_str()),
            Kind::BlockOpen(_) | Kind::BlockClose(_) => true,
            _ => resizers.binary_search_by_key(&at, |resizer| resizer.piece).is_ok(),
        };
        let next = working.partition_point(|embed| embed.pieces.end <= range.start);
        let before =
            next.checked_sub(1).map(|at| (working[at], working[at].pieces.end..range.start));
        let after = working.get(next).map(|embed| (*embed, range.end..embed.pieces.start));
        let is_beside = |(embed, between): &(&Embed, Range<usize>)| {
            embed.url.id == id && between.len() <= 12 && between.clone().all(is_markup)
        };
        // An image with a caption says something of its own.
        let has_caption =
            self.pieces.get(range.end).is_some_and(|next| next.opens("figcaption").is_some());
        before.into_iter().chain(after).find(is_beside).filter(|_| !has_caption)?;
        let span = self.span(&range);
        let finding = finding(id, Action::Fixed, "redundant full.png removed", String::new())
            .showing(&self.bytes[span.clone()], b"");
        Some(Proposal::edit(Edit { span, bytes: Vec::new() }, Reach::Markup, Some(finding)))
    }
}
