//! Writes what the store keeps beside the log to make it quicker to use: snapshots, and the search
//! index.

use std::sync::Arc;

use grantlog_api::{Code, Result};
use grantlog_projection::Projection;
use grantlog_store::{Head, Store, terms_of};

use crate::loaded::{Loaded, MIN_SNAPSHOT_SPACING_BYTES};
use crate::runtime::blocking;

const INDEX_STEP_BYTES: usize = 32 << 20;

/// Writes a snapshot, unless a sound one of that revision is there.
pub(crate) async fn put_snapshot(store: &Store, loaded: Arc<Loaded>) -> Result<()> {
    let reader = store.read()?;
    let of = loaded.clone();
    let content = blocking(move || {
        let present = reader
            .manifests(of.head.log_id, of.head.revision)?
            .next()
            .and_then(|(_, manifest)| manifest);
        let present = present.filter(|manifest| manifest.head.revision == of.head.revision);
        if present
            .and_then(|manifest| reader.snapshot(&manifest))
            .is_some_and(|bytes| Projection::fits_snapshot(&bytes))
        {
            return Ok(None);
        }
        of.state
            .to_snapshot()
            .map(Some)
            .ok_or_else(|| Code::Internal.because("a snapshot could not be encoded"))
    });
    match content.await? {
        Some(content) => Ok(store
            .put_snapshot(&loaded.head, loaded.since_milestone, content)
            .await?),
        None => Ok(()),
    }
}

/// Brings the index of terms up to the head. A short log is searched as fast without one.
pub(crate) async fn index(store: &Store, head: &Head) -> Result<()> {
    let mut through = store.read()?.term_index(head)?.through;
    while through < head.revision && head.log_bytes >= MIN_SNAPSHOT_SPACING_BYTES {
        let reader = store.read()?;
        let id = head.log_id;
        let last = head.revision;
        let step = blocking(move || {
            let mut terms = Vec::new();
            let mut bytes = 0;
            for record in reader.records(id, through + 1, 0)? {
                let record = record?;
                let revision = record.header().revision;
                if record.is_commit() {
                    terms.extend(terms_of(&record)?.into_iter().map(|term| (term, revision)));
                }
                bytes += record.bytes().len();
                if revision >= last || bytes >= INDEX_STEP_BYTES {
                    return Ok((terms, revision));
                }
            }
            Err(Code::UnknownTenant.because("the tenant was deleted meanwhile"))
        });
        let terms;
        (terms, through) = step.await?;
        store.put_terms(head, terms, through).await?;
    }
    Ok(())
}
