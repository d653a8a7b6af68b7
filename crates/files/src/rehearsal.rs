//! Tries changes on a state in memory, by the rules that a server applies.

use grantlog_api::{Change, Result, Time};
use grantlog_domain::{CommitLimits, IdBlock, Work, decide};
use grantlog_projection::Projection;

/// Applies validated changes as one commit. After an error the state is as it was.
///
/// The commit's time lies before any that a test may ask about.
pub fn rehearse(state: &mut Projection, changes: &[Change]) -> Result<()> {
    let mut next = state.clone();
    let revision = state.revision() + 1;
    next.begin(revision, Time::MIN);
    let ids = IdBlock::new(Time::from_unix_micros(revision as i64 * 1000), [0; 10]);
    decide(
        &mut next,
        changes,
        ids,
        CommitLimits::NONE,
        &Work::unlimited(),
    )?;
    *state = next;
    Ok(())
}
