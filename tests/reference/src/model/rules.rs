//! Rules, as `docs/rules.md` has them.

use grantlog_api::{Access, Change, Effect, Given, Properties, ResourceUpdate, Rule};

use super::conditions::Truth::{Error, Is, Missing};
use super::{Subject, World, is_resource};

/// What a question brings along.
#[derive(Clone, Debug, Default)]
pub struct Sent {
    pub context: Properties,
    pub subject: Properties,
    pub resource: Properties,
    pub is_possible: bool,
}

/// All that a condition sees. `None` is the tenant itself.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub subject: &'a Subject<'a>,
    pub permission: &'a str,
    pub resource: Option<&'a str>,
    pub target: Option<&'a str>,
    pub assignment: Option<&'a Properties>,
    /// A rule that hangs on missing input counts whichever way gives more access.
    pub is_generous: bool,
}

pub(super) fn tested_roles(rule: &Rule) -> impl Iterator<Item = &str> {
    rule.when
        .split("has_role('")
        .skip(1)
        .filter_map(|rest| rest.split('\'').next())
}

pub(super) fn spelt_resource(rule: &Rule) -> Option<&'static str> {
    Some("folder:a").filter(|name| rule.when.contains(name))
}

/// An id or a permission that ends so stands in for any that is not registered.
pub const STAND_IN: &str = "stranger";

impl Scene<'_> {
    pub fn counts(&self, rule: &Rule) -> bool {
        match (self.truth_of(&rule.when), rule.effect) {
            (Is(holds), _) => holds,
            (Missing, Effect::Allow) => self.is_generous,
            (Missing, Effect::Deny) => !self.is_generous,
            (Error, effect) => effect == Effect::Deny,
        }
    }
}

impl Subject<'_> {
    /// Whether some input that was not sent could allow it.
    pub fn could_be_allowed(&self, permission: &str, resource: Option<&str>) -> bool {
        self.decide(permission, resource, true)
            .starts_with("allowed")
    }

    pub fn access(&self, permission: &str, resource: Option<&str>) -> Access {
        if self.allowed(permission, resource) {
            Access::Always
        } else if self.world.sent.is_possible && self.could_be_allowed(permission, resource) {
            Access::Conditional
        } else {
            Access::Never
        }
    }
}

impl World {
    /// The world with what a question gives. `None` if the question must be refused.
    pub fn given(
        &self,
        given: &Given,
        subject: Option<&str>,
        resource: Option<&str>,
    ) -> Option<Self> {
        let is_one = |name: &&str| is_resource(name);
        let mut changes = Vec::new();
        for group in &given.subject.member_of {
            let subject = subject.filter(is_one)?;
            let stored =
                self.assignments
                    .get(&(subject.into(), None, "member".into(), group.clone()));
            if !stored.is_some_and(|it| self.counts(it.starts_at, it.expires_at)) {
                changes.push(Change::assign(subject, "member", group));
            }
        }
        if !given.resource.parents.is_empty() {
            let resource = resource.filter(is_one)?;
            if self
                .resources
                .get(resource)
                .is_none_or(|it| it.parents.is_empty())
            {
                let parents = Some(given.resource.parents.clone());
                changes.push(Change::PutResource(ResourceUpdate {
                    resource: resource.into(),
                    parents,
                    ..Default::default()
                }));
            }
        }
        let mut world = self.after(&changes)?;
        world.sent.subject = given.subject.properties.clone();
        world.sent.resource = given.resource.properties.clone();
        Some(world)
    }
}
