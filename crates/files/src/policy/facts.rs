//! Tells the facts of a policy apart, and recognizes those that it has made.

use grantlog_api::Change;
use grantlog_domain::FactKind;

use super::Sections;

/// How policies refer to a kind of fact.
pub(super) struct PolicyKind {
    /// It starts the digests that tenants store, so it never changes. A prune removes kinds in the
    /// order of their numbers, so that nothing goes while something still names it.
    number: u8,
    word: &'static str,
    /// Its section in a policy file.
    pub section: &'static str,
}

impl PolicyKind {
    /// `None` for a kind that no policy file holds.
    pub fn of(kind: FactKind) -> Option<Self> {
        let (number, word, section) = match kind {
            FactKind::Assignment => (0, "assignment", "assignments"),
            FactKind::Override => (1, "override", "overrides"),
            FactKind::Rule => (2, "rule", "rules"),
            FactKind::Template => (3, "template", "templates"),
            FactKind::Resource => (4, "resource", "resources"),
            FactKind::Role => (5, "role", "roles"),
            FactKind::Permission => (6, "permission", "permissions"),
            FactKind::TypeRule => (7, "type rule", "types"),
            FactKind::Claim | FactKind::Key => return None,
        };
        Some(Self {
            number,
            word,
            section,
        })
    }
}

/// What a change puts: the number of its kind, and the names that identify it.
pub(super) fn identity(change: &Change) -> Option<(u8, [String; 4])> {
    let (kind, names) = change.puts()?;
    Some((PolicyKind::of(kind)?.number, names.map(String::from)))
}

/// Such as "role editor", or "assignment user:* editor self".
pub(super) fn in_words(change: &Change) -> String {
    let Some((kind, names)) = change.puts() else {
        return String::new();
    };
    let words = PolicyKind::of(kind)
        .map(|it| it.word)
        .into_iter()
        .chain(names);
    Vec::from_iter(words.filter(|word| !word.is_empty())).join(" ")
}

/// What a policy claims a fact by: the number of its kind, and a hash of all of it. So a fact that
/// a tenant has changed is no longer the policy's.
///
/// Tenants store these, so they must stay the same in every release.
pub(super) fn digest(change: &Change) -> String {
    let kind = identity(change).map_or(0, |(kind, _)| kind);
    let hash = blake3::hash(&serde_json::to_vec(change).unwrap_or_default());
    format!("{kind}{}", &hash.to_hex()[..15])
}

/// Whether a plan for these sections gets to see the facts of this digest's kind.
pub(super) fn is_seen(digest: &str, sections: Sections) -> bool {
    let is_of_kind = |kind| {
        PolicyKind::of(kind).is_some_and(|it| digest.starts_with(char::from(b'0' + it.number)))
    };
    let mut kinds = FactKind::ALL.iter();
    !kinds.any(|&kind| is_of_kind(kind) && !sections.covers(kind))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_digest_stays_the_same() {
        assert_eq!(
            digest(&Change::assign("user:*", "editor", "self")),
            "0d2eee4607f2193e"
        );
    }
}
