//! The resources on which a subject has a permission: down from the targets of what it holds.

use grantlog_domain::Result;
use grantlog_domain::names::{self, pattern_matches};

use super::Reach;
use crate::eval::{Evidence, Seals, View, Who};
use crate::state::ids::{NodeId, RoleId, TypeId};
use crate::state::nodes::Class;
use crate::{Page, Window};

/// The targets from which one line of the decision table applies.
#[derive(Default)]
struct Targets {
    here: Vec<NodeId>,
    below: Vec<NodeId>,
}

impl View<'_> {
    pub fn list_resources(
        &self,
        subject: &str,
        permission: &str,
        type_name: &str,
        under: Option<&str>,
        window: &Window,
    ) -> Result<Page<String>> {
        let state = self.state;
        let asker = self.asker(self.who(subject)?);
        names::label("permission", permission).and(names::type_name(type_name))?;
        let under = under.map(|text| self.resolve(text, names::resource)).transpose()?.flatten();
        let within = under.map(|under| state.nodes.descendants(Vec::from_iter(under.node), Seals::Ignored));

        let mut lines: [Targets; 4] = Default::default();
        let mut note = |target, here: Evidence, below: Evidence| {
            for (targets, line) in lines.iter_mut().zip(Evidence::LINES) {
                targets.here.extend(here.has(line).then_some(target));
                targets.below.extend(below.has(line).then_some(target));
            }
        };
        let verdicts = state.role_graph().verdicts(permission);
        let assigned = asker.seats.covering.iter().flat_map(|subject| state.assignments_to(*subject));
        let assigned = assigned.filter(|entry| self.counts(*entry)).map(|(key, _)| (key.target, key.role));
        let holdings = assigned.chain(asker.seats.raised.iter().copied());
        holdings
            .for_each(|(target, role): (_, RoleId)| note(target, verdicts.of(role, false), verdicts.of(role, true)));
        for (key, terms) in asker.seats.covering.iter().flat_map(|subject| state.overrides_to(*subject)) {
            if pattern_matches(&key.pattern, permission) && self.clock.counts(terms.period) {
                note(key.target, Evidence::of_override(terms.effect), Evidence::of_override(terms.effect));
            }
        }

        let kind = state.type_id(type_name);
        let lines = std::array::from_fn(|line| {
            let is_ban = Evidence::LINES[line] == Evidence::OVERRIDE_DENIES;
            self.reach_of(&mut lines[line], &asker.who, kind, if is_ban { Seals::Ignored } else { Seals::Respected })
        });
        Ok(self.allowed(kind, lines, self.gate(permission, kind, false), within, window))
    }

    fn reach_of(&self, targets: &mut Targets, who: &Who, kind: Option<TypeId>, seals: Seals) -> Reach {
        let every = kind.map(|kind| self.state.types[kind.index()].every);
        if targets.here.iter().any(|target| *target == NodeId::EVERYTHING || Some(*target) == every) {
            return Reach { all: true, ..Reach::default() };
        }
        let roots = self.resources_named_by(&mut targets.below, who.node);
        let mut reach = Reach { some: self.state.nodes.descendants(roots, seals), all: false };
        let named =
            targets.here.iter().filter_map(|&target| if target == NodeId::OWN { who.node } else { Some(target) });
        named.for_each(|node| reach.add(node));
        reach
    }

    /// The registered resources that targets other than `*` name.
    pub(crate) fn resources_named_by(&self, targets: &mut Vec<NodeId>, own: Option<NodeId>) -> Vec<NodeId> {
        targets.sort_unstable();
        targets.dedup();
        let mut resources = Vec::new();
        for &target in targets.iter() {
            let node = &self.state.nodes[target];
            match node.class {
                Class::Resource => resources.push(target),
                Class::EveryOf => resources.extend(self.state.types[node.kind.index()].resources.keys()),
                _ => resources.extend(own.filter(|_| target == NodeId::OWN)),
            }
        }
        resources
    }
}
