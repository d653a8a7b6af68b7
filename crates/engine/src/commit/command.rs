//! What the pipeline is asked to do, and what it answers.

use std::sync::Arc;

use grantlog_api::{Change, Effect, Event, Key, Origin, Properties, Requirement, Time, Uuid};
use grantlog_store::{Hash, Head, Idempotency, RestoreStep};

use crate::credential::Credential;
use crate::loaded::Loaded;

/// A longer list of revocations is bulk work, and waits like any other.
const MAX_CHANGES_OF_A_REVOCATION: usize = 100;

/// What a command does.
pub(crate) enum Action {
    /// Creates the tenant unless it exists, with these definitions.
    Create(Vec<Change>),
    Delete,
    Write {
        changes: Vec<Change>,
        expected_revision: Option<u64>,
        require: Vec<Requirement>,
    },
    /// Brings back the facts of an earlier state.
    Revert {
        wanted: Arc<Loaded>,
        expected_revision: Option<u64>,
    },
    /// Part of a mend, worked out on the state at this revision. Only the last sets the time back,
    /// so the tenant stays unserved until all is restored.
    Mend {
        events: Vec<Event>,
        revision: u64,
        is_last: bool,
    },
    /// Adds to the log that a restore is building beside the tenant's.
    Stage(RestoreStep),
    /// Puts that log in the place of the tenant's.
    Restore(Box<Restoration>),
    /// Makes a key with this hash of its secret. Its ID is given out when the commit is decided.
    /// A shared key also has the tenants that it covers.
    CreateKey(Key, Hash, Option<Properties>),
    RevokeKey(Uuid),
    /// Records the starts and expiries that are due.
    Tick,
    /// Makes sure that the log has a record after this instant, so that no node can still commit
    /// before it.
    Fence(Time),
}

/// A backup's log that is wholly staged, and ready to take the tenant's place.
#[derive(Clone)]
pub(crate) struct Restoration {
    pub restore: Uuid,
    /// Where it ends.
    pub head: Head,
    /// Its live keys, each with the revision that the backup gives its creation.
    pub keys: Vec<(Key, u64)>,
    pub may_replace: bool,
}

/// An action, with who asks for it.
pub(crate) struct Command {
    pub action: Action,
    pub origin: Origin,
    pub idempotency: Option<Idempotency>,
    pub credential: Credential,
}

/// The outcome of a command.
#[derive(Clone, Copy, Default)]
pub(crate) struct Done {
    pub revision: u64,
    /// How many events were recorded.
    pub changed: u64,
    /// The first global ID that the commit gave out, which is a new key's.
    pub first_id: Option<Uuid>,
    /// The command created the tenant.
    pub created: bool,
}

/// How much it matters that a command does not wait behind slow ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Urgency {
    #[default]
    Ordinary,
    /// It takes access away, or records that some has expired.
    RevokesAccess,
    /// It takes away a key, perhaps the very one that is keeping the tenant busy.
    RevokesKey,
}

/// Whether a change removes something, or is a ban.
fn is_revocation(change: &Change) -> bool {
    match change {
        Change::PutOverride(new) => new.effect == Effect::Deny,
        Change::PutRule(new) => new.effect == Effect::Deny,
        other => matches!(
            other,
            Change::Unassign(_)
                | Change::UnassignAll(_)
                | Change::DeleteOverride(_)
                | Change::DeleteRule { .. }
                | Change::DeleteResource { .. }
                | Change::DeleteRole { .. }
                | Change::DeletePermission { .. }
                | Change::DeleteType { .. }
                | Change::DeleteTemplate { .. }
        ),
    }
}

/// Whether a commit is one revocation, ban or deletion, which no budget may refuse. A delegated one
/// has to be judged first, and that is work like any other.
pub(super) fn is_single_revocation(changes: &[Change], origin: &Origin) -> bool {
    let is_one = match changes {
        [only] => is_revocation(only),
        // Locking someone out takes both.
        [Change::UnassignAll(_), ban @ Change::PutOverride(_)]
        | [ban @ Change::PutOverride(_), Change::UnassignAll(_)] => is_revocation(ban),
        _ => false,
    };
    is_one && origin.on_behalf_of.is_none()
}

impl Command {
    /// A command that the engine gives itself.
    pub fn of(action: Action) -> Self {
        Self {
            action,
            origin: Origin::default(),
            idempotency: None,
            credential: Credential::None,
        }
    }

    /// How many changes it counts for in the queue, of which one commit may have `max_changes`.
    pub(super) fn size(&self, max_changes: usize) -> usize {
        match &self.action {
            Action::Write { changes, .. } => changes.len(),
            Action::Revert { .. } | Action::Mend { .. } => max_changes,
            _ => 0,
        }
    }

    /// The revision that the tenant must be at.
    pub(super) fn expected_revision(&self) -> Option<u64> {
        match self.action {
            Action::Write {
                expected_revision, ..
            }
            | Action::Revert {
                expected_revision, ..
            } => expected_revision,
            Action::Mend { revision, .. } => Some(revision),
            _ => None,
        }
    }

    /// Whether it gives up the tenant's log, or works towards that. It then needs no state, and
    /// works on a damaged tenant.
    pub(super) fn replaces_the_log(&self) -> bool {
        matches!(
            self.action,
            Action::Delete | Action::Stage(_) | Action::Restore(_)
        )
    }

    pub(super) fn is_part_of_a_mend(&self) -> bool {
        matches!(self.action, Action::Mend { .. })
    }

    /// These have rules of their own for their time or position, and share an append with nothing.
    pub(super) fn goes_alone(&self) -> bool {
        matches!(self.action, Action::Create(_))
            || self.replaces_the_log()
            || self.is_part_of_a_mend()
    }

    pub(super) fn urgency(&self) -> Urgency {
        match &self.action {
            Action::RevokeKey(_) | Action::Delete => Urgency::RevokesKey,
            Action::Tick => Urgency::RevokesAccess,
            // Requirements can take a whole budget, so a commit with any waits its turn.
            Action::Write {
                changes, require, ..
            } if require.is_empty()
                && (1..=MAX_CHANGES_OF_A_REVOCATION).contains(&changes.len())
                && changes.iter().all(is_revocation) =>
            {
                Urgency::RevokesAccess
            }
            _ => Urgency::Ordinary,
        }
    }
}
