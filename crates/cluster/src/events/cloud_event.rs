//! Commits as CloudEvents 1.0, in JSON.

use grantlog_domain::{Commit, Stamp, Time};
use grantlog_store::Jump;
use serde::Serialize;
use serde_json::json;
use serde_json::value::{RawValue, to_raw_value};

/// Every node must split a commit alike, so this is no setting. Two parts' worth fits NATS's
/// default payload limit.
const PART_BYTES: usize = 256 * 1024;

#[derive(Serialize)]
struct CloudEvent<'a, T> {
    specversion: &'static str,
    id: String,
    source: String,
    r#type: &'static str,
    subject: &'a str,
    time: Time,
    datacontenttype: &'static str,
    data: T,
}

#[derive(Serialize)]
struct Part<'a> {
    #[serde(flatten)]
    stamp: &'a Stamp,
    hash: &'a str,
    part: usize,
    parts: usize,
    events: &'a [Box<RawValue>],
}

/// A name's revisions never repeat, so `source` and `id` together are unique for good.
fn envelope<T: Serialize>(
    tenant: &str,
    r#type: &'static str,
    id: String,
    time: Time,
    data: T,
) -> serde_json::Result<Vec<u8>> {
    let source = format!("/v1/tenants/{tenant}");
    serde_json::to_vec(&CloudEvent {
        specversion: "1.0",
        id,
        source,
        r#type,
        subject: tenant,
        time,
        datacontenttype: "application/json",
        data,
    })
}

pub(super) fn deletion(tenant: &str, revision: u64, time: Time) -> serde_json::Result<Vec<u8>> {
    envelope(
        tenant,
        "grantlog.tenant.deleted",
        format!("{revision}.1"),
        time,
        json!({"revision": revision}),
    )
}

pub(super) fn rewind(
    tenant: &str,
    Jump {
        last_good,
        revision,
    }: Jump,
    time: Time,
) -> serde_json::Result<Vec<u8>> {
    let data = json!({"revision": revision, "last_good_revision": last_good});
    envelope(
        tenant,
        "grantlog.tenant.rewound",
        format!("{revision}.0"),
        time,
        data,
    )
}

pub(super) fn parts(tenant: &str, commit: &Commit) -> serde_json::Result<Vec<Vec<u8>>> {
    let mut groups = Vec::<Vec<Box<RawValue>>>::new();
    let mut bytes = PART_BYTES;
    for event in &commit.events {
        let mut text = to_raw_value(event)?;
        if text.get().len() > PART_BYTES {
            let whole = serde_json::to_value(event)?;
            let mut brief = json!({"omitted": true});
            ["type", "name", "resource", "id"]
                .iter()
                .filter(|key| whole[key].is_string())
                .for_each(|key| brief[key] = whole[key].clone());
            text = to_raw_value(&brief)?;
        }
        bytes += text.get().len();
        match groups.last_mut().filter(|_| bytes <= PART_BYTES) {
            Some(group) => group.push(text),
            None => {
                bytes = text.get().len();
                groups.push(vec![text]);
            }
        }
    }
    let stamp = &commit.stamp;
    let parts = groups.len();
    let part = |(events, part): (&Vec<_>, usize)| {
        let data = Part {
            stamp,
            hash: &commit.hash,
            part,
            parts,
            events,
        };
        envelope(
            tenant,
            "grantlog.commit",
            format!("{}.{part}", stamp.revision),
            stamp.time,
            data,
        )
    };
    groups.iter().zip(1..).map(part).collect()
}
