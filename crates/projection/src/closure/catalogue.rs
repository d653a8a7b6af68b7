use std::collections::BTreeSet;
use std::ops::Range;

use grantlog_domain::Role;
use grantlog_domain::names::prefix_of;
use smol_str::SmolStr;

use super::adjacency::PerRole;
use crate::Projection;

/// Every permission that is named in full, sorted, so that each pattern matches one span of it.
pub(crate) struct Catalogue {
    pub names: Vec<SmolStr>,
    pub allowed: PerRole<Range<u32>>,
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
    pub(super) fn of(state: &Projection) -> Self {
        let names: Vec<SmolStr> = state.mentions.keys().cloned().collect();
        let spans = |patterns: fn(&Role) -> &BTreeSet<String>| {
            let roles = state.roles.iter().map(|slot| slot.definition.as_deref());
            PerRole::new(roles.map(|role| role.into_iter().flat_map(patterns).map(|pattern| span(&names, pattern))))
        };
        Self { allowed: spans(|role| &role.allow), denied: spans(|role| &role.deny), names }
    }

    pub fn span(&self, pattern: &str) -> Range<u32> {
        span(&self.names, pattern)
    }
}
