//! Timestamps and durations. There is no clock: each comes from a literal or from the input.

use std::ops::RangeInclusive;

use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone, TimeZoneDatabase};
use jiff::{SignedDuration, Timestamp};

use crate::fault::{Evaluated, error};
use crate::meter::Meter;
use crate::value::Value;

pub(super) const SECOND: i128 = 1_000_000_000;
const MILLISECOND: i128 = SECOND / 1000;
const MINUTE: i128 = 60 * SECOND;
const HOUR: i128 = 60 * MINUTE;

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
/// The years 1 to 9999.
const TIMESTAMPS: RangeInclusive<i128> = -62_135_596_800 * SECOND..=253_402_300_800 * SECOND - 1;
const STEPS_FOR_A_ZONE: usize = 100;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum TimePart {
    Date,
    DayOfMonth,
    DayOfWeek,
    DayOfYear,
    FullYear,
    Hours,
    Milliseconds,
    Minutes,
    Month,
    Seconds,
}

pub(super) fn timestamp<'a>(nanos: i128) -> Evaluated<Value<'a>> {
    if !TIMESTAMPS.contains(&nanos) {
        return Err(error("a timestamp lies outside the years 1 to 9999"));
    }
    Ok(Value::Timestamp(nanos))
}

fn digits<T: std::str::FromStr>(text: &str) -> Option<T> {
    text.bytes()
        .all(|byte| byte.is_ascii_digit())
        .then(|| text.parse().ok())?
}

/// The decimal places of a number, times a unit in nanoseconds.
fn fraction_of(places: &str, unit: i128) -> Option<i128> {
    let (kept, dropped) = places.split_at_checked(places.len().min(18))?;
    let is_valid = dropped.bytes().all(|byte| byte.is_ascii_digit());
    Some(digits::<i128>(kept).filter(|_| is_valid)? * unit / 10_i128.pow(kept.len() as u32))
}

/// `+02:00` or `02:00`, in seconds.
fn offset_seconds(text: &str) -> Option<i32> {
    let sign = if text.starts_with('-') { -1 } else { 1 };
    let (hours, minutes) = text
        .strip_prefix(['+', '-'])
        .unwrap_or(text)
        .split_once(':')?;
    let part = |text: &str, end: i32| digits::<i32>(text).filter(|it| text.len() == 2 && *it < end);
    Some(sign * (part(hours, 24)? * 3600 + part(minutes, 60)? * 60))
}

/// RFC 3339 and nothing more. A library's parser takes other forms too, and may take more later.
fn nanos_of_timestamp(text: &str) -> Option<i128> {
    let (civil, rest) = text.split_at_checked(19)?;
    let has_shape = civil
        .bytes()
        .zip(*b"0000-00-00T00:00:00")
        .all(|(byte, wanted)| match wanted {
            b'0' => byte.is_ascii_digit(),
            _ => byte.eq_ignore_ascii_case(&wanted),
        });
    let civil: DateTime = civil.parse().ok().filter(|_| has_shape)?;
    let (fraction, offset) = rest.split_at(rest.find(['Z', 'z', '+', '-'])?);
    let fraction = match fraction {
        "" => 0,
        _ => fraction_of(fraction.strip_prefix('.')?, SECOND)?,
    };
    let offset = if offset.eq_ignore_ascii_case("Z") {
        0
    } else {
        offset_seconds(offset)?
    };
    Some(civil.duration_since(EPOCH).as_nanos() + fraction - i128::from(offset) * SECOND)
}

pub(super) fn parse_timestamp(text: &str) -> Evaluated<Value<'static>> {
    let refuse = || error("the string is not a timestamp such as 2027-03-04T09:00:00Z");
    timestamp(nanos_of_timestamp(text).ok_or_else(refuse)?)
}

fn nanos_of_duration(text: &str) -> Option<i64> {
    let is_in_a_number = |it: char| it.is_ascii_digit() || it == '.';
    let sign = if text.starts_with('-') { -1 } else { 1 };
    let mut rest = text.strip_prefix(['+', '-']).unwrap_or(text);
    if rest == "0" {
        return Some(0);
    }
    let mut total = 0_i128;
    loop {
        let (number, after) = rest.split_at(rest.find(|it| !is_in_a_number(it))?);
        let (unit, after) = after.split_at(after.find(is_in_a_number).unwrap_or(after.len()));
        let unit = match unit {
            "h" => HOUR,
            "m" => MINUTE,
            "s" => SECOND,
            "ms" => MILLISECOND,
            "us" | "µs" | "μs" => 1000,
            "ns" => 1,
            _ => return None,
        };
        let whole = |text| digits::<u64>(text).map(|it| i128::from(it) * unit);
        total = total.checked_add(match number.split_once('.').unwrap_or((number, "")) {
            (before, "") => whole(before)?,
            ("", places) => fraction_of(places, unit)?,
            (before, places) => whole(before)? + fraction_of(places, unit)?,
        })?;
        if after.is_empty() {
            return (sign * total).try_into().ok();
        }
        rest = after;
    }
}

pub(super) fn parse_duration(text: &str) -> Evaluated<Value<'static>> {
    nanos_of_duration(text).map(Value::Duration).ok_or_else(|| {
        error("the string is not a duration such as 1h30m, in units up to h and within 292 years")
    })
}

/// Named zones come from the database in the binary, so that all nodes agree whatever their hosts
/// have.
pub(super) fn zone(name: &str) -> Evaluated<TimeZone> {
    let zone = match offset_seconds(name) {
        Some(seconds) => Offset::from_seconds(seconds).map(TimeZone::fixed),
        None => TimeZoneDatabase::bundled().get(name),
    };
    zone.map_err(|_| error("the string is not a time zone such as Europe/Paris or +02:00"))
}

fn civil(nanos: i128) -> Evaluated<DateTime> {
    let since = SignedDuration::new((nanos / SECOND) as i64, (nanos % SECOND) as i32);
    EPOCH
        .checked_add(since)
        .map_err(|_| error("a date lies after the year 9999"))
}

pub(super) fn timestamp_text(nanos: i128) -> Evaluated<String> {
    Ok(format!("{}Z", civil(nanos)?))
}

pub(super) fn duration_text(nanos: i64) -> String {
    let sign = if nanos < 0 { "-" } else { "" };
    let length = i128::from(nanos).abs();
    let places = format!(".{:09}", length % SECOND);
    format!(
        "{sign}{}{}s",
        length / SECOND,
        places.trim_end_matches('0').trim_end_matches('.')
    )
}

impl TimePart {
    pub(super) fn of<'a>(
        self,
        first: &Value,
        rest: &[Value],
        meter: &Meter,
    ) -> Evaluated<Option<Value<'a>>> {
        let part = match (first, rest) {
            (&Value::Duration(span), []) => self.of_duration(span.into()),
            (&Value::Timestamp(at), []) => Some(self.of_date(civil(at)?)),
            (&Value::Timestamp(at), [Value::String(name)]) => {
                meter.spend(STEPS_FOR_A_ZONE)?;
                // The last hours of 9999 lie past what jiff holds.
                let instant =
                    Timestamp::from_second(at.div_euclid(SECOND) as i64).unwrap_or(Timestamp::MAX);
                let offset = zone(name)?.to_offset(instant).seconds();
                Some(self.of_date(civil(at + i128::from(offset) * SECOND)?))
            }
            _ => None,
        };
        Ok(part.map(Value::Int))
    }

    fn of_duration(self, nanos: i128) -> Option<i64> {
        let part = match self {
            Self::Hours => nanos / HOUR,
            Self::Minutes => nanos / MINUTE,
            Self::Seconds => nanos / SECOND,
            Self::Milliseconds => nanos % SECOND / MILLISECOND,
            _ => return None,
        };
        part.try_into().ok()
    }

    fn of_date(self, at: DateTime) -> i64 {
        match self {
            Self::Date => at.day().into(),
            Self::DayOfMonth => i64::from(at.day()) - 1,
            Self::DayOfWeek => at.weekday().to_sunday_zero_offset().into(),
            Self::DayOfYear => i64::from(at.day_of_year()) - 1,
            Self::FullYear => at.year().into(),
            Self::Hours => at.hour().into(),
            Self::Milliseconds => at.millisecond().into(),
            Self::Minutes => at.minute().into(),
            Self::Month => i64::from(at.month()) - 1,
            Self::Seconds => at.second().into(),
        }
    }
}
