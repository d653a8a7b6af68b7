//! Reading back stored facts.

use grantlog_domain::field::is_false;

request! {
    /// Selects roles, permissions, type rules or templates.
    FindDefinitions: Timed + Paged {
        required {}
        strict {}
        optional {
            /// This exact name.
            name: String,
            /// Text that the name holds, in any case.
            search: String,
        }
    }
}

request! {
    /// Selects resources.
    FindResources: Timed + Paged {
        required {}
        strict {}
        optional {
            /// This exact name.
            name: String,
            /// Text that the name holds, in any case.
            search: String,
            [serde(rename = "type")] type_name: String,
            /// Only the children of this resource.
            parent: String,
        }
    }
}

request! {
    /// Selects assignments.
    FindAssignments: Timed + Paged {
        required {}
        strict {}
        optional {
            subject: String,
            role: String,
            target: String,
            /// Text that the subject, role or target holds, in any case.
            search: String,
        }
    }
}

request! {
    /// Selects overrides.
    FindOverrides: Timed + Paged {
        required {}
        strict {}
        optional {
            subject: String,
            /// The pattern, as it was written.
            permission: String,
            target: String,
            /// Text that the subject, pattern or target holds, in any case.
            search: String,
        }
    }
}

answer! {
    /// One page of items.
    #[schemars(rename = "{T}Page")]
    Page<T> {
        items: Vec<T>,
        /// The cursor of the next page; `null` on the last.
        next: Option<String>,
        revision: u64,
        /// The node has lost touch with its cluster, and may have missed writes.
        #[serde(default, skip_serializing_if = "is_false")]
        stale: bool,
    }
}
