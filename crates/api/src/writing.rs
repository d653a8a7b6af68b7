//! Commits, and previews of them.

use grantlog_domain::{AccessChange, Change, Event};

request! {
    /// Changes to apply in order, all or nothing.
    Write: Paged {
        required { changes: Vec<Change>, }
        strict {
            /// Refuses the commit unless this is the tenant's revision.
            expected_revision: u64,
            /// Judges the commit by what this subject is entitled to hand out.
            on_behalf_of: String,
            /// Records nothing, and answers with the events and the changes of access that the commit would cause.
            /// `limit` and `cursor` page through the latter.
            dry_run: bool,
        }
        optional {
            /// Who asks for this, for the history.
            actor: String,
            /// Why, for the history.
            reason: String,
            /// Narrows the `access` of a dry run.
            access: AccessFilter,
        }
    }
}

request! {
    /// One new commit that brings a tenant's facts back to how they were. Keys stay as they are.
    Revert: Paged {
        required {
            /// The revision whose facts are wanted.
            to: u64,
        }
        strict {
            /// Refuses the commit unless this is the tenant's revision.
            expected_revision: u64,
            /// Records nothing, and answers as the dry run of a write does.
            dry_run: bool,
        }
        optional { actor: String, reason: String, access: AccessFilter, }
    }
}

request! {
    /// Sets a tenant whose time lies in the future back to the present. What has expired early comes back, and
    /// what has started early waits again.
    MendClock: Paged {
        required {}
        strict {
            /// Refuses the mend unless this is the tenant's revision.
            expected_revision: u64,
            /// Records nothing, and answers as the dry run of a write does, with the first 10,000 events.
            dry_run: bool,
        }
        optional { actor: String, reason: String, access: AccessFilter, }
    }
}

request! {
    /// Narrows the changes of access that a dry run reports. Without it, things of every type count.
    AccessFilter {
        required {}
        strict {}
        optional { subject_type: String, resource_type: String, permission: String, subject: String, resource: String, }
    }
}

answer! {
    /// The answer to a write.
    Written {
        /// The new revision; the current one if nothing was recorded.
        revision: u64,
        /// How many events were recorded, or would be.
        changed: u64,
        /// For a dry run.
        #[serde(flatten)]
        preview: Option<Preview>,
    }
}

answer! {
    /// What a commit would do.
    Preview {
        /// The IDs of new resources are not those that a real commit will give.
        events: Vec<Event>,
        access: Vec<AccessChange>,
        /// `access` holds only one page.
        truncated: bool,
        /// The cursor of the next page of `access`.
        next: Option<String>,
    }
}
