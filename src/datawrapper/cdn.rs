//! What Datawrapper's CDN serves of a chart.

use bstr::ByteSlice;

use super::Verdict;
use super::http::{Answer, Service};

const MAX_REFRESHES: usize = 10;

pub struct Cdn(Service);

pub struct Assets {
    /// Of the asset that was wanted.
    pub status: Answer,
    has_script: bool,
    /// If the page is served: its version, unless it has none.
    page: Option<Option<u32>>,
}

impl Assets {
    pub fn served(&self, as_iframe: bool) -> Option<Verdict> {
        let is_served = if as_iframe { self.page.is_some() } else { self.has_script };
        is_served.then_some(Verdict::Served {
            has_script: self.has_script,
            version: self.page.flatten(),
        })
    }
}

impl Cdn {
    pub fn new(base: &str) -> Self {
        Self(Service::new(base, None))
    }

    pub fn is_down(&self) -> bool {
        self.0.is_down()
    }

    pub fn assets(&self, id: &str, wants_iframe: bool) -> Assets {
        let (script, _) = self.0.send("GET", &format!("/{id}/embed.js"));
        let (has_script, lacks_script) =
            (script == Answer::Status(200), matches!(script, Answer::Status(403 | 404 | 410)));
        if !(lacks_script || has_script && wants_iframe) {
            return Assets { status: script, has_script, page: None };
        }
        let (page, version) = self.page(id);
        let is_served = page == Answer::Status(200);
        Assets {
            status: if is_served && !wants_iframe { script } else { page },
            has_script,
            page: is_served.then_some(version),
        }
    }

    /// Follows the pages that refresh to a later version. Only the number is taken from them.
    fn page(&self, id: &str) -> (Answer, Option<u32>) {
        let mut version = None;
        for _ in 0..MAX_REFRESHES {
            let (answer, body) = self.0.send(
                "GET",
                &version.map_or_else(|| format!("/{id}/"), |version| format!("/{id}/{version}/")),
            );
            match refresh_target(&body).filter(|_| answer == Answer::Status(200)) {
                Some(next) => version = Some(next),
                None => return (answer, version),
            }
        }
        (Answer::Status(508), None)
    }
}

fn refresh_target(page: &[u8]) -> Option<u32> {
    let head = page[..page.len().min(4096)].to_ascii_lowercase();
    let tag = head
        .split_str("<meta")
        .filter_map(|rest| rest.split_str(">").next())
        .find(|tag| tag.contains_str("refresh"))?;
    let target = tag.split_once_str("url=")?.1.trim_start_with(|c| c == '\'');
    let path = target[..target.find_byteset(b"\"'? ").unwrap_or(target.len())].to_str().ok()?;
    path.trim_end_matches("index.html").trim_end_matches('/').rsplit('/').next()?.parse().ok()
}
