//! How large a tenant is: for its quotas, the memory budget and the spacing of snapshots.
//!
//! Everything that a writer can add must be counted here, or it escapes all three.

use grantlog_domain::FactKind;

use super::State;
use super::columns::Columns;

const EMPTY_TENANT_BYTES: usize = 8192;
const NODE_BYTES: usize = 180;
const ASSIGNMENT_BYTES: usize = 100;
/// For an override, or an assignment's period and properties, with their timers.
const DETAILS_BYTES: usize = 250;
/// A link is in the child's parents and in the parent's children.
const PARENT_LINK_BYTES: usize = 16;
/// For a role, type, permission, template or key, with its place in the index by name.
const DEFINITION_BYTES: usize = 200;
/// For one pattern, include, status or template entry, with its place in the indexes.
const ENTRY_BYTES: usize = 100;

const STORED_FACT_BYTES: usize = 24;
const STORED_PARENT_LINK_BYTES: usize = 6;
const STORED_DETAILS_BYTES: usize = 32;
/// Definitions are stored as JSON, with the names of their fields.
const STORED_DEFINITION_BYTES: usize = 100;
const STORED_ENTRY_BYTES: usize = 48;

/// What a tenant's quotas count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size {
    /// Resources, assignments, overrides, roles, permissions, templates, rules, and the types in
    /// use.
    pub facts: u64,
    pub parent_links: u64,
    /// The patterns of roles and rules, includes, the permissions and statuses of type rules, and
    /// the entries of templates.
    pub definition_entries: u64,
    /// An estimate of the memory that all of that takes.
    pub bytes: u64,
}

impl Size {
    /// The steps of one pass over the whole tenant.
    pub fn items(self) -> u64 {
        self.facts + self.parent_links + self.definition_entries
    }
}

/// Running totals of what `Counts` leaves out.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub parent_links: usize,
    pub definition_entries: usize,
    /// The bytes of names, patterns, statuses, descriptions and properties.
    pub text_bytes: usize,
}

impl Tally {
    /// Counts text that has come (1) or gone (-1).
    pub fn count_text(&mut self, bytes: usize, step: i32) {
        self.text_bytes = self
            .text_bytes
            .saturating_add_signed(bytes as isize * step as isize);
    }

    /// Counts an entry of a definition, with its text.
    pub fn count_entry(&mut self, text_bytes: usize, step: i32) {
        self.definition_entries = self.definition_entries.saturating_add_signed(step as isize);
        self.count_text(text_bytes, step);
    }
}

impl State {
    pub fn size(&self) -> Size {
        let mut facts = 0;
        let mut bytes = 0;
        for &kind in FactKind::ALL {
            let (count, bytes_each) = self.quota_of(kind);
            facts += count;
            bytes += count * bytes_each;
        }
        bytes += self.assignment_details.len() * DETAILS_BYTES
            + self.tally.parent_links * PARENT_LINK_BYTES
            + self.tally.definition_entries * ENTRY_BYTES
            + self.rules.compiled_bytes
            + self.tally.text_bytes;
        Size {
            facts: facts as u64,
            parent_links: self.tally.parent_links as u64,
            definition_entries: self.tally.definition_entries as u64,
            bytes: bytes as u64,
        }
    }

    /// How many facts of a kind the quotas count, and the bytes of each, without its entries and
    /// its text.
    fn quota_of(&self, kind: FactKind) -> (usize, usize) {
        match kind {
            FactKind::Role => (self.counts.roles as usize, DEFINITION_BYTES),
            FactKind::Permission => (self.permissions.len(), DEFINITION_BYTES),
            // A type has its slot and two nodes, with or without a rule.
            FactKind::TypeRule => (self.types_in_use(), DEFINITION_BYTES + 2 * NODE_BYTES),
            FactKind::Template => (self.templates.len(), DEFINITION_BYTES),
            FactKind::Rule => (self.rules.len(), DEFINITION_BYTES),
            FactKind::Resource => (self.counts.resources as usize, NODE_BYTES),
            FactKind::Override => (self.overrides().len(), DETAILS_BYTES),
            FactKind::Assignment => (self.counts.assignments as usize, ASSIGNMENT_BYTES),
            // A claim counts as an entry of a definition. Keys have a limit of their own.
            FactKind::Claim | FactKind::Key => (0, 0),
        }
    }

    fn types_in_use(&self) -> usize {
        self.types.len() - self.unused_types.len()
    }

    fn definitions(&self) -> usize {
        self.counts.roles as usize
            + self.types_in_use()
            + self.permissions.len()
            + self.templates.len()
            + self.rules.len()
    }

    fn detailed_facts(&self) -> usize {
        self.assignment_details.len() + self.overrides().len()
    }

    /// Keys, and the slots that wait to be used again. No quota counts those.
    fn spare_definitions(&self) -> usize {
        self.keys.len() + self.unused_types.len() + self.unused_roles.len()
    }

    pub fn memory_bytes(&self) -> usize {
        let spare_nodes = self.nodes.vacant_slots() + self.unused_types.len() * 2;
        EMPTY_TENANT_BYTES
            + self.size().bytes as usize
            + spare_nodes * Columns::BYTES_FOR_A_SLOT
            + self.spare_definitions() * DEFINITION_BYTES
    }

    pub fn snapshot_bytes(&self) -> usize {
        // Every slot is stored, whether or not it is vacant.
        (self.nodes.slot_count() + self.counts.assignments as usize) * STORED_FACT_BYTES
            + self.detailed_facts() * STORED_DETAILS_BYTES
            + (self.definitions() + self.spare_definitions()) * STORED_DEFINITION_BYTES
            + self.tally.parent_links * STORED_PARENT_LINK_BYTES
            + self.tally.definition_entries * STORED_ENTRY_BYTES
            + self.tally.text_bytes
    }
}
