//! `status`: one screen about every node.

use std::process::ExitCode;

use anyhow::Result;
use bytesize::ByteSize;
use grantlog_api::{ChangeEventsStatus, NodeStatus, Status, StreamStatus};

use super::show;
use crate::build_info::formats_in_words;
use crate::remote::Remote;
use crate::terminal::{BAD, GOOD, STRONG, Safe, plural, styled};

/// Exits with 1 if it has found trouble.
pub(super) async fn run(remote: &Remote) -> Result<ExitCode> {
    let status = remote.client()?.status().await?;
    let troubles = troubles(&status);
    show(remote, &status, |status| {
        let sections = [
            nodes(&status.nodes),
            builds(&status.nodes),
            streams(&status.streams),
            Vec::from_iter(status.change_events.iter().map(events)),
            verdict(&troubles),
        ];
        Vec::from_iter(
            sections
                .iter()
                .filter(|lines| !lines.is_empty())
                .map(|lines| lines.join("\n")),
        )
        .join("\n\n")
    });
    Ok(ExitCode::from(u8::from(!troubles.is_empty())))
}

fn size(bytes: Option<u64>) -> String {
    bytes.map_or("unknown".into(), |bytes| ByteSize(bytes).to_string())
}

fn table<const N: usize>(
    heading: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Vec<String> {
    let rows = Vec::from_iter(
        [heading.map(String::from)]
            .into_iter()
            .chain(rows.map(|row| row.map(|cell| Safe(cell).to_string()))),
    );
    let widths: [usize; N] = std::array::from_fn(|column| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    });
    let line = |row: &[String; N]| {
        let cells = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell:width$}"));
        Vec::from_iter(cells).join("  ").trim_end().to_owned()
    };
    rows.iter()
        .enumerate()
        .map(|(index, row)| {
            if index == 0 {
                styled(STRONG, line(row))
            } else {
                line(row)
            }
        })
        .collect()
}

fn nodes(nodes: &[NodeStatus]) -> Vec<String> {
    let row = |node: &NodeStatus| {
        [
            node.name.clone(),
            node.version.clone(),
            if node.problem.is_none() {
                "ready"
            } else {
                "in trouble"
            }
            .into(),
            node.revision_lag.to_string(),
            format!("{:+.1} s", node.clock_skew_seconds),
            size(Some(node.store_bytes)),
            size(node.disk_free_bytes),
            node.stopped_tenant_count.to_string(),
        ]
    };
    table(
        [
            "Node",
            "Version",
            "State",
            "Revision lag",
            "Clock skew",
            "File",
            "Free on disk",
            "Stopped tenants",
        ],
        nodes.iter().map(row),
    )
}

fn builds(nodes: &[NodeStatus]) -> Vec<String> {
    let row = |node: &NodeStatus| {
        let unknown = || "unknown".to_owned();
        [
            node.name.clone(),
            node.commit.clone().unwrap_or_else(unknown),
            node.formats.map_or_else(unknown, formats_in_words),
        ]
    };
    table(["Node", "Commit", "Reads"], nodes.iter().map(row))
}

fn streams(streams: &[StreamStatus]) -> Vec<String> {
    let row = |it: &StreamStatus| {
        [
            it.name.clone(),
            it.replicas.to_string(),
            size(Some(it.bytes)),
            size(it.free_bytes),
        ]
    };
    if streams.is_empty() {
        Vec::new()
    } else {
        table(
            ["Stream", "Replicas", "Size", "Free"],
            streams.iter().map(row),
        )
    }
}

fn events(events: &ChangeEventsStatus) -> String {
    match events.lag_commits {
        0 => "Every change event is published.".into(),
        commits => {
            format!(
                "Change events are up to {} and {:.1} s behind.",
                plural(commits, "commit"),
                events.lag_seconds
            )
        }
    }
}

fn troubles(status: &Status) -> Vec<String> {
    let mut found = Vec::new();
    for node in &status.nodes {
        found.extend(
            node.problem
                .iter()
                .map(|problem| format!("{}: {problem}", node.name)),
        );
        found.extend(
            node.stopped_tenants
                .iter()
                .map(|it| format!("{} has stopped {}: {}", node.name, it.tenant, it.why)),
        );
        let unnamed = node
            .stopped_tenant_count
            .saturating_sub(node.stopped_tenants.len() as u64);
        found.extend((unnamed > 0).then(|| {
            format!(
                "{} has stopped {}",
                node.name,
                plural(unnamed, "more tenant")
            )
        }));
    }
    let is_nearly_full =
        |it: &&StreamStatus| it.free_bytes.is_some_and(|free| free < it.bytes / 10);
    found.extend(
        status
            .streams
            .iter()
            .filter(is_nearly_full)
            .map(|it| format!("{} is nearly full", it.name)),
    );
    let pause = status
        .change_events
        .as_ref()
        .and_then(|events| events.problem.as_ref());
    found.extend(pause.map(|why| format!("change events have paused: {why}")));
    found
}

fn verdict(troubles: &[String]) -> Vec<String> {
    if troubles.is_empty() {
        return vec![styled(GOOD, "Nothing is wrong.")];
    }
    troubles
        .iter()
        .map(|trouble| format!("{} {}", styled(BAD, "!"), Safe(trouble)))
        .collect()
}
