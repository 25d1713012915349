//! Helpers for unit tests.

use std::process::{Command, Stdio};

use serde::Serialize;
use serde::de::DeserializeOwned;

/// Runs a script of `tests/php`, with JSON in and out.
pub fn php<T: DeserializeOwned>(script: &str, input: &impl Serialize) -> T {
    let mut command = Command::new("php");
    command.arg(format!("{}/tests/php/{script}", env!("CARGO_MANIFEST_DIR")));
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("php is missing; use tests/run");
    serde_json::to_writer(std::io::BufWriter::new(child.stdin.take().unwrap()), input).unwrap();
    let output = child.wait_with_output().unwrap().stdout;
    serde_json::from_slice(&output)
        .unwrap_or_else(|error| panic!("{error}: {}", String::from_utf8_lossy(&output)))
}

pub fn pick<'a>(random: &mut fastrand::Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

/// Random strings of syntax. `WPMEND_FUZZ` multiplies their number.
pub fn soups<'a>(seed: u64, count: usize, pieces: &'a [&str]) -> impl Iterator<Item = String> + 'a {
    let factor = std::env::var("WPMEND_FUZZ").map_or(1, |factor| factor.parse().unwrap());
    let mut random = fastrand::Rng::with_seed(seed);
    (0..count * factor).map(move |_| {
        (0..random.usize(..30))
            .map(|_| pick(&mut random, pieces))
            .collect()
    })
}
