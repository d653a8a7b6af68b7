//! What this build says of itself: its version, its commit, and the formats that it reads.

use std::sync::LazyLock;

use grantlog_api::{Formats, NodeStatus};
use grantlog_projection::SnapshotVersion;
use grantlog_store::{FileVersion, RecordVersion};

pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What `--version` prints after the name.
pub(crate) static VERSION_TEXT: LazyLock<String> = LazyLock::new(|| {
    let commit = commit().unwrap_or("unknown");
    let formats = formats_in_words(formats());
    format!("{VERSION} (commit {commit}; reads {formats})")
});

pub(crate) fn commit() -> Option<&'static str> {
    Some(env!("BUILD_COMMIT")).filter(|commit| !commit.is_empty())
}

fn formats() -> Formats {
    Formats::new(
        RecordVersion::NEWEST.number(),
        FileVersion::NEWEST.number(),
        SnapshotVersion::NEWEST.number(),
    )
}

pub(crate) fn formats_in_words(newest: Formats) -> String {
    format!(
        "records 1-{}, files 1-{}, snapshots 1-{}",
        newest.records, newest.files, newest.snapshots
    )
}

/// Fills in the fields of a node's status that are about its build.
pub(crate) fn added_to(mut node: NodeStatus) -> NodeStatus {
    node.version = VERSION.into();
    node.commit = commit().map(String::from);
    node.formats = Some(formats());
    node
}
