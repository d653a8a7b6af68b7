//! What a new tenant takes over from another.

use grantlog_api::{Change, Code, Result, Rule, Time};
use grantlog_domain::names::{self, Quoted};
use grantlog_domain::{FactKind, Work};
use grantlog_projection::{NameFilter, Page, View, Window};

use super::Tenant;
use crate::scheduler::{Budget, Lane};

impl Tenant {
    /// The changes that give a new tenant what another has.
    pub(super) async fn definitions_of(
        &self,
        source: &str,
        with_wide_grants: bool,
    ) -> Result<Vec<Change>> {
        names::tenant(source)?;
        if !self.session.credential().covers(source) {
            return Err(names::unknown_tenant(source));
        }
        let source = self.session.on_tenant(source).latest().await?.loaded;
        let limit = self.session.options().max_commit_bytes;
        // Each entry takes at least two bytes in a record, so this many cannot fit and need not be
        // copied.
        if source.state.size().definition_entries > limit as u64 / 2 {
            let detail =
                format!("the definitions to copy are past the limit of {limit} bytes for a commit");
            return Err(Code::TooLarge.because(detail));
        }
        let copy = move |work: &Work| {
            let view = source.state.at(Time::MIN, work);
            let mut changes = Vec::new();
            for &kind in FactKind::ALL {
                changes.extend(copies(kind, &view, with_wide_grants)?);
            }
            Ok(changes)
        };
        self.session.run(Lane::Lists, Budget::UNLIMITED, copy).await
    }
}

/// The changes that copy the facts of one kind, as far as a new tenant gets those.
fn copies(kind: FactKind, source: &View, with_wide_grants: bool) -> Result<Vec<Change>> {
    fn each<T>(page: Page<T>, change: fn(T) -> Change) -> Vec<Change> {
        page.items.into_iter().map(change).collect()
    }
    let stored = source.stored();
    let all = NameFilter::default();
    let window = &Window::all();
    Ok(match kind {
        FactKind::Role => each(stored.roles(all, window)?, |it| Change::PutRole(it.into())),
        FactKind::Permission => each(stored.permissions(all, window)?, Change::PutPermission),
        FactKind::TypeRule => each(stored.type_rules(all, window)?, Change::PutType),
        FactKind::Template => each(stored.templates(all, window)?, Change::PutTemplate),
        FactKind::Rule => {
            let rules = stored.rules(all, window)?;
            rules
                .items
                .iter()
                .try_for_each(refuse_if_it_names_a_resource)?;
            each(rules, Change::PutRule)
        }
        FactKind::Override if with_wide_grants => each(
            source.wide_overrides(Default::default(), window)?,
            Change::from,
        ),
        FactKind::Assignment if with_wide_grants => each(
            source.wide_assignments(Default::default(), window)?,
            Change::from,
        ),
        FactKind::Claim => stored.all_claims().into_iter().map(Change::Claim).collect(),
        FactKind::Resource | FactKind::Override | FactKind::Assignment | FactKind::Key => {
            Vec::new()
        }
    })
}

fn refuse_if_it_names_a_resource(rule: &Rule) -> Result<()> {
    let Some(resource) = rule.resources()?.into_iter().next() else {
        return Ok(());
    };
    Err(Code::NotCopyable.because(format!(
        "rule {} names {}, which a new tenant does not have: copy from a tenant without that rule",
        Quoted(&rule.name),
        Quoted(&resource)
    )))
}
