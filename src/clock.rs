//! Dates and time zones. No other module uses chrono, so it can be replaced here alone.

use chrono::{DateTime, TimeDelta, Utc};

const MYSQL: &str = "%Y-%m-%d %H:%M:%S";

/// The present in UTC, in a form that sorts and can name a folder.
pub fn stamp() -> String {
    Utc::now().format("%Y%m%d-%H%M%S-%3f").to_string()
}

pub fn now_rfc3339() -> String {
    Utc::now().format("%Y-%m-%dT%H:%M:%SZ").to_string()
}

/// Seconds since 1970.
pub fn parse_rfc3339(text: &str) -> Option<i64> {
    DateTime::parse_from_rfc3339(text)
        .ok()
        .map(|time| time.timestamp())
}

/// A stored date in UTC, as RFC 3339. A draft has only its local date, and a zero date is none.
pub fn stored_in_utc(gmt: &str, local: &str, zone: &str, offset_hours: f64) -> Option<String> {
    let read = |text| chrono::NaiveDateTime::parse_from_str(text, MYSQL).ok();
    let from_local = || match zone.parse::<chrono_tz::Tz>() {
        Ok(zone) => Some(
            read(local)?
                .and_local_timezone(zone)
                .earliest()?
                .naive_utc(),
        ),
        Err(_) => Some(
            read(local)? - TimeDelta::seconds((offset_hours.clamp(-24.0, 24.0) * 3600.0) as i64),
        ),
    };
    Some(
        read(gmt)
            .or_else(from_local)?
            .format("%Y-%m-%dT%H:%M:%SZ")
            .to_string(),
    )
}

/// The present as WordPress stores it: in the site's zone, then in UTC. A zone's name wins over
/// an offset in hours.
pub fn site_now(zone: &str, offset_hours: f64) -> (String, String) {
    let now = Utc::now();
    let local = match zone.parse::<chrono_tz::Tz>() {
        Ok(zone) => now.with_timezone(&zone).naive_local(),
        Err(_) => {
            now.naive_utc() + TimeDelta::seconds((offset_hours.clamp(-24.0, 24.0) * 3600.0) as i64)
        }
    };
    (
        local.format(MYSQL).to_string(),
        now.format(MYSQL).to_string(),
    )
}
