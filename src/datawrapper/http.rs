//! Requests to one service, with timeouts, back-off, and a quick end when it is unreachable.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use ureq::Agent;
use ureq::http::Request;
use ureq::tls::TlsConfig;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(4);
const GET_TIMEOUT: Duration = Duration::from_secs(10);
/// Datawrapper renders the chart before it answers.
const PUBLISH_TIMEOUT: Duration = Duration::from_secs(60);
const ATTEMPTS: u32 = 4;
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// After this many requests in a row without any answer, no more are sent.
const FAILURES_UNTIL_DOWN: usize = 6;
const MAX_BODY: u64 = 4 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Status(u16),
    None,
}

impl fmt::Display for Answer {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Status(status) => status.fmt(out),
            Self::None => out.write_str("unreachable"),
        }
    }
}

pub struct Service {
    agent: Agent,
    base: String,
    token: Option<String>,
    failures_in_a_row: AtomicUsize,
    answers: AtomicUsize,
}

impl Service {
    pub fn new(base: &str, token: Option<String>) -> Self {
        let is_local = ["//127.", "//localhost", "//[::1]"]
            .iter()
            .any(|host| base.contains(host));
        #[expect(
            deprecated,
            reason = "ring has no post-quantum key exchange, but builds far faster than aws-lc"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let tls = TlsConfig::builder()
            .unversioned_rustls_crypto_provider(provider)
            .build();
        let config = Agent::config_builder()
            .tls_config(tls)
            .http_status_as_error(false)
            // A redirect could lead the token, or any request, to another host.
            .max_redirects(0)
            .timeout_resolve(Some(CONNECT_TIMEOUT))
            .timeout_connect(Some(CONNECT_TIMEOUT))
            .max_idle_connections(super::REQUESTS_AT_ONCE)
            .max_idle_connections_per_host(super::REQUESTS_AT_ONCE)
            .proxy(ureq::Proxy::try_from_env().filter(|_| !is_local))
            .user_agent(concat!("wpmend/", env!("CARGO_PKG_VERSION")));
        Self {
            agent: config.build().into(),
            base: base.trim_end_matches('/').to_owned(),
            token,
            failures_in_a_row: 0.into(),
            answers: 0.into(),
        }
    }

    pub fn has_token(&self) -> bool {
        self.token.is_some()
    }

    /// It was asked and never answered, or it has stopped answering.
    pub fn is_down(&self) -> bool {
        let failures = self.failures_in_a_row.load(Ordering::Relaxed);
        failures >= FAILURES_UNTIL_DOWN
            || (failures > 0 && self.answers.load(Ordering::Relaxed) == 0)
    }

    /// Only a GET is repeated after an error. A 429 says that nothing was done, so it repeats either.
    pub fn send(&self, method: &str, path: &str) -> (Answer, Vec<u8>) {
        let is_get = method == "GET";
        let mut last = (Answer::None, Vec::new());
        for attempt in 1..=ATTEMPTS {
            if self.failures_in_a_row.load(Ordering::Relaxed) >= FAILURES_UNTIL_DOWN {
                break;
            }
            let mut pause = Duration::from_millis(125 << attempt);
            match self.send_once(
                method,
                path,
                if is_get { GET_TIMEOUT } else { PUBLISH_TIMEOUT },
            ) {
                Ok((status, retry_after, body)) => {
                    self.failures_in_a_row.store(0, Ordering::Relaxed);
                    self.answers.fetch_add(1, Ordering::Relaxed);
                    last = (Answer::Status(status), body);
                    if status != 429 && !(is_get && status >= 500) {
                        break;
                    }
                    pause = retry_after.unwrap_or(pause).clamp(pause, LONGEST_PAUSE);
                }
                Err(error) => {
                    let is_final =
                        !is_get || attempt > 1 || matches!(error, ureq::Error::Timeout(_));
                    if is_final {
                        self.failures_in_a_row.fetch_add(1, Ordering::Relaxed);
                        return (Answer::None, Vec::new());
                    }
                }
            }
            if attempt < ATTEMPTS {
                std::thread::sleep(pause);
            }
        }
        last
    }

    fn send_once(
        &self,
        method: &str,
        path: &str,
        timeout: Duration,
    ) -> Result<(u16, Option<Duration>, Vec<u8>), ureq::Error> {
        let mut request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", self.base));
        if let Some(token) = &self.token {
            request = request.header("Authorization", format!("Bearer {token}"));
        }
        let mut response = if method == "GET" {
            self.run(request.body(())?, timeout)
        } else {
            self.run(request.body("")?, timeout)
        }?;
        let retry_after = response
            .headers()
            .get("retry-after")
            .and_then(|value| value.to_str().ok()?.parse().ok());
        let mut body = Vec::new();
        std::io::Read::read_to_end(
            &mut std::io::Read::take(response.body_mut().as_reader(), MAX_BODY),
            &mut body,
        )?;
        Ok((
            response.status().as_u16(),
            retry_after.map(Duration::from_secs),
            body,
        ))
    }

    fn run(
        &self,
        request: Request<impl ureq::AsSendBody>,
        timeout: Duration,
    ) -> Result<ureq::http::Response<ureq::Body>, ureq::Error> {
        self.agent.run(
            self.agent
                .configure_request(request)
                .timeout_global(Some(timeout))
                .build(),
        )
    }
}
