//! The catalogue of permissions, numbered so that sets of them are sets of bits.

use std::collections::BTreeSet;
use std::ops::Range;

use grantlog_domain::Role;
use grantlog_domain::names::prefix_of;
use smol_str::SmolStr;

use super::adjacency::PerRole;
use crate::state::State;

/// Every permission that is named in full, sorted, so that each pattern matches one span of it.
#[derive(Clone)]
pub(crate) struct Catalogue {
    pub names: Vec<SmolStr>,
    /// For each role, the spans of `names` that its own allow patterns match.
    pub allowed: PerRole<Range<u32>>,
    /// The same for its deny patterns.
    pub denied: PerRole<Range<u32>>,
}

fn span(names: &[SmolStr], pattern: &str) -> Range<u32> {
    let prefix = prefix_of(pattern);
    let start = names.partition_point(|name| name.as_str() < prefix.unwrap_or(pattern));
    let matches = match prefix {
        Some(prefix) => names[start..].partition_point(|name| name.starts_with(prefix)),
        None => usize::from(names.get(start).is_some_and(|name| name == pattern)),
    };
    start as u32..(start + matches) as u32
}

impl Catalogue {
    pub(super) fn of(state: &State) -> Self {
        Self::with_names(state.mentions().keys().cloned().collect(), state)
    }

    /// What the roles of a state say about these permissions, which must be sorted.
    pub fn with_names(names: Vec<SmolStr>, state: &State) -> Self {
        let spans = |patterns: fn(&Role) -> &BTreeSet<String>| {
            let roles = state.roles().iter().map(|slot| slot.definition.as_deref());
            PerRole::new(roles.map(|role| {
                role.into_iter()
                    .flat_map(patterns)
                    .map(|pattern| span(&names, pattern))
            }))
        };
        Self {
            allowed: spans(|role| &role.allow),
            denied: spans(|role| &role.deny),
            names,
        }
    }

    /// The steps that building it took.
    pub fn size(&self) -> usize {
        self.names.len() + self.allowed.size() + self.denied.size()
    }

    pub fn span(&self, pattern: &str) -> Range<u32> {
        span(&self.names, pattern)
    }
}
