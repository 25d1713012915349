//! All rules, in the order in which they apply, and what is needed to build them.

use anyhow::Result;

use super::{Rule, address, audit, embeds, lengths, links, replace};
use crate::site::{Media, Network, queries};
use crate::store::{Query, Store};

/// Where the edits of two rules meet, the later one sees the earlier one's result.
static ALL: [Definition; 6] = [
    Definition {
        name: lengths::NAME,
        needs: Needs::VALUES,
        build: |_| Ok(Box::new(lengths::Lengths)),
    },
    Definition {
        name: replace::NAME,
        needs: Needs::VALUES,
        build: |context| Ok(Box::new(given(&context.settings.replace)?.clone())),
    },
    Definition {
        name: address::NAME,
        needs: Needs::VALUES,
        build: |context| {
            Ok(Box::new(address::Move::new(given(&context.settings.address)?, context.network)?))
        },
    },
    Definition {
        name: embeds::NAME,
        needs: Needs { chart_report: true, ..Needs::REPAIR },
        build: |context| Ok(Box::new(embeds::Embeds { settings: &context.settings.embeds })),
    },
    Definition {
        name: links::NAME,
        needs: Needs::MEDIA,
        build: |context| {
            Ok(Box::new(links::Links::new(
                context.network,
                context.media,
                &context.settings.links,
            )?))
        },
    },
    Definition {
        name: audit::NAME,
        needs: Needs::MEDIA,
        build: |context| {
            Ok(Box::new(audit::Audit::new(context.store, context.network, context.media)?))
        },
    },
];

/// The rules' arguments.
#[derive(Default)]
pub struct Settings {
    pub replace: Option<replace::Replace>,
    pub address: Option<address::Settings>,
    pub embeds: embeds::Settings,
    pub links: links::Settings,
}

fn given<T>(arguments: &Option<T>) -> Result<&T> {
    anyhow::Context::context(arguments.as_ref(), "the rule's arguments are missing")
}

pub struct Definition {
    pub name: &'static str,
    pub needs: Needs,
    build: for<'a> fn(Context<'a>) -> Result<Box<dyn Rule + 'a>>,
}

impl Definition {
    /// Those with these names, in the order in which they apply.
    pub fn named(names: &[&str]) -> Vec<&'static Self> {
        ALL.iter().filter(|rule| names.contains(&rule.name)).collect()
    }
}

pub fn build_all<'a>(
    rules: &[&Definition],
    context: Context<'a>,
) -> Result<Vec<Box<dyn Rule + 'a>>> {
    rules.iter().map(|rule| (rule.build)(context)).collect()
}

/// What a rule is built from.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub settings: &'a Settings,
    pub store: &'a dyn Store,
    pub network: &'a Network,
    /// By site. Empty unless a rule needs it.
    pub media: &'a [Media],
}

#[derive(Clone, Copy)]
pub struct Needs {
    /// It mends what readers see. So it has no business in logs and guids, and it must know the
    /// whole site, which a stream does not show.
    pub is_repair: bool,
    /// The media library, and the files in the uploads folder.
    pub media: bool,
    /// What it looks up, beside what every run does.
    pub queries: &'static [&'static Query],
    pub chart_report: bool,
}

impl Needs {
    /// For a rule that judges each value by itself.
    const VALUES: Self = Self { is_repair: false, media: false, queries: &[], chart_report: false };
    const REPAIR: Self = Self { is_repair: true, ..Self::VALUES };
    const MEDIA: Self = Self { media: true, queries: &queries::MEDIA, ..Self::REPAIR };
}
