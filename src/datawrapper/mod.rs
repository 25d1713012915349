//! Asks Datawrapper about charts. Only a chart's id is ever taken from content: every request
//! goes to one of two configured addresses.

mod api;
mod cdn;
mod http;

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use self::api::{Api, Publishable};
use self::cdn::{Assets, Cdn};
use self::http::Answer;

pub const API: &str = "https://api.datawrapper.de/v3";
pub const CDN: &str = "https://datawrapper.dwcdn.net";
const REQUESTS_AT_ONCE: usize = 16;
/// How long the CDN is given to serve a chart after it was published.
const PUBLISH_WAIT: Duration = Duration::from_secs(30);

/// It has no `Debug`, so that the token cannot be printed by accident.
#[derive(Clone)]
pub struct Settings {
    pub api: String,
    pub cdn: String,
    pub token: Option<String>,
    pub republish: bool,
    /// The chart's page is what counts, and not its script.
    pub wants_iframe: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Served { has_script: bool, version: Option<u32> },
    Missing(&'static str),
    Unverified(&'static str),
}

/// All that was learned of one chart. The statuses are the words of `datawrapper.csv`.
#[derive(Clone, Debug)]
pub struct Check {
    pub verdict: Verdict,
    pub api_status: String,
    pub asset_status: String,
    pub republish_status: &'static str,
    /// The API's embed codes, the most fitting first. They are not checked yet.
    pub codes: Vec<String>,
}

/// Called before a chart is published. It returns false if that must not happen.
pub type MayPublish<'a> = &'a (dyn Fn(&str) -> bool + Sync);

pub struct Client {
    api: Api,
    cdn: Cdn,
    republish: bool,
    wants_iframe: bool,
}

impl Client {
    pub fn new(settings: &Settings) -> Self {
        let api = Api::new(&settings.api, settings.token.clone());
        Self {
            api,
            cdn: Cdn::new(&settings.cdn),
            republish: settings.republish,
            wants_iframe: settings.wants_iframe,
        }
    }

    /// Checks each chart once, until `stop` is set.
    pub fn check_all(
        &self,
        ids: &[String],
        may_publish: MayPublish,
        stop: &AtomicBool,
        on_checked: &(dyn Fn() + Sync),
    ) -> HashMap<String, Check> {
        let next = AtomicUsize::new(0);
        let work = || {
            let ids = std::iter::from_fn(|| {
                ids.get(next.fetch_add(1, Ordering::Relaxed))
                    .filter(|_| !stop.load(Ordering::Relaxed))
            });
            ids.map(|id| (id.clone(), self.check(id, may_publish)))
                .inspect(|_| on_checked())
                .collect::<Vec<_>>()
        };
        std::thread::scope(|scope| {
            let workers: Vec<_> =
                (0..REQUESTS_AT_ONCE.min(ids.len())).map(|_| scope.spawn(work)).collect();
            workers
                .into_iter()
                .flat_map(|worker| {
                    worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                })
                .collect()
        })
    }

    /// What went wrong for the run as a whole, each once.
    pub fn notices(&self) -> Vec<String> {
        let unreachable = self.cdn.is_down().then_some("Datawrapper's CDN could not be reached, so charts were left unverified. With --offline their addresses are mended unchecked.");
        self.api.notices().into_iter().chain(unreachable).map(str::to_owned).collect()
    }

    fn check(&self, id: &str, may_publish: MayPublish) -> Check {
        let (api_status, codes) = self.api.embed_codes(id, self.wants_iframe);
        let mut assets = self.cdn.assets(id, self.wants_iframe);
        let (verdict, republish_status) = match (assets.served(self.wants_iframe), &assets.status) {
            (Some(served), _) => (served, "not-needed"),
            (None, Answer::Status(200 | 403 | 404 | 410)) => {
                self.mend_missing(id, api_status == "200", &mut assets, may_publish)
            }
            (None, Answer::Status(_)) => {
                (Verdict::Unverified("the CDN answered with an error"), "not-checked")
            }
            (None, Answer::None) => {
                (Verdict::Unverified("the CDN could not be reached"), "not-checked")
            }
        };
        Check {
            verdict,
            api_status,
            asset_status: assets.status.to_string(),
            republish_status,
            codes,
        }
    }

    /// The CDN lacks the asset that is wanted. It may still have the chart's page.
    fn mend_missing(
        &self,
        id: &str,
        is_ours: bool,
        assets: &mut Assets,
        may_publish: MayPublish,
    ) -> (Verdict, &'static str) {
        let as_iframe = assets.served(true);
        let refuse = |reason, status| (as_iframe.unwrap_or(Verdict::Missing(reason)), status);
        match is_ours.then(|| self.api.publishable(id)).flatten() {
            None => refuse(
                "the CDN does not serve the chart, and it cannot be republished from here",
                "not-possible",
            ),
            Some(Publishable::Unpublished) => refuse(
                "the chart is not published, and publishing would make it public",
                "refused-unpublished",
            ),
            Some(Publishable::HasPendingEdits) => refuse(
                "the CDN does not serve the chart, and publishing would ship its pending edits",
                "refused-pending-edits",
            ),
            Some(Publishable::Yes { is_before_scripts: true }) if as_iframe.is_some() => {
                refuse("", "not-needed")
            }
            Some(Publishable::Yes { .. }) if !self.republish => (
                Verdict::Missing(
                    "the CDN does not serve the chart; a real run with --republish publishes it again",
                ),
                "needed",
            ),
            Some(Publishable::Yes { .. }) => {
                // Publishing is not idempotent. If it may have happened, the CDN is asked instead.
                let answer = if may_publish(id) { self.api.publish(id) } else { Answer::None };
                let wait = match answer {
                    Answer::Status(400..500) => {
                        return (
                            Verdict::Missing("Datawrapper refused to publish the chart"),
                            "failed",
                        );
                    }
                    Answer::Status(200..300) => PUBLISH_WAIT,
                    _ => PUBLISH_WAIT / 6,
                };
                match self.wait_for(id, wait, assets) {
                    Some(served) => (served, "republished"),
                    None if wait == PUBLISH_WAIT => (
                        Verdict::Unverified(
                            "the chart was published, but the CDN does not serve it yet; run again later",
                        ),
                        "republished",
                    ),
                    None => (
                        Verdict::Missing(
                            "publishing failed and was not tried again; look at the chart in Datawrapper",
                        ),
                        "failed",
                    ),
                }
            }
        }
    }

    fn wait_for(&self, id: &str, wait: Duration, assets: &mut Assets) -> Option<Verdict> {
        let (deadline, mut pause) = (Instant::now() + wait, Duration::from_millis(200));
        loop {
            *assets = self.cdn.assets(id, self.wants_iframe);
            let served = assets.served(self.wants_iframe);
            if served.is_some() || Instant::now() + pause > deadline {
                return served;
            }
            std::thread::sleep(pause);
            pause = (pause * 2).min(Duration::from_secs(3));
        }
    }
}
