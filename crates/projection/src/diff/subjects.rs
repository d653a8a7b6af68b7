//! The subjects whose access can differ: those whom a changed grant covers, or an unsettled seat.

use foldhash::HashSet;
use grantlog_domain::Metered;
use smol_str::SmolStr;

use super::comparison::Comparison;
use super::ends::{ENDS, End};
use super::stand_ins::{is_a_group, may_be_a_group};
use crate::list::{CarriedUp, Reach};
use crate::state::{NodeId, RoleId, Seals, SubjectKey, TypeId};

impl Comparison<'_> {
    /// The registered subjects of the filter's type, in no order and with repeats.
    pub fn subjects(&self) -> Metered<Vec<SmolStr>> {
        let mut names = Vec::new();
        for end in ENDS {
            let (view, region) = (self.ends.view(end), &self.regions[end]);
            let kind = match self
                .ends
                .filter
                .subject_type
                .map(|name| view.state().type_id(name))
            {
                Some(None) => continue,
                kind => kind.flatten(),
            };
            let mut reach = self.concerned(end, kind)?.0;
            let changes = &region.changes;
            let is_read = self.ends.reads.subject.any();
            for &node in changes
                .renamed
                .iter()
                .chain(changes.relabelled.iter().filter(|_| is_read))
            {
                reach.add(node);
            }
            // What `self` names depends on who asks, so whoever is in the region may be affected.
            if view.state().is_targeted(NodeId::SELF) {
                for node in region.resources() {
                    reach.add(node);
                }
            }
            let nodes = reach.resources(kind, view)?;
            names.extend(
                nodes
                    .into_iter()
                    .map(|node| view.state().node(node).name().clone()),
            );
        }
        Ok(names)
    }

    /// The groups whose given members can be concerned, in no order and with repeats.
    pub fn groups(&self) -> Metered<Vec<SmolStr>> {
        let mut names = Vec::new();
        for end in ENDS {
            let (view, changes) = (self.ends.view(end), &self.regions[end].changes);
            let state = view.state();
            let (mut reach, subjects) = self.concerned(end, None)?;
            let is_wide = |node: NodeId| !state.node(node).is_resource();
            // Whatever covers all of a type covers the given members of any group.
            reach.all |= reach.some.ones().map(NodeId::at).any(is_wide);
            // Where being a member gives anything itself, so does any change that is not to a name.
            reach.all |= changes.roles.contains(RoleId::MEMBER.index())
                || (self.ends.grants[end].gives_evidence(RoleId::MEMBER)
                    && (changes.moved.len() + changes.relabelled.len() > 0
                        || self.regions.iter().any(|it| it.changes.has_wide_subject)));
            for subject in subjects {
                reach.add(subject.node());
            }
            let mut pending = reach.resources(None, view)?;
            // A resource that is moved beneath another group is one, though it receives nothing.
            let moved = (changes.moved.iter().copied()).filter(|it| {
                state.node(*it).has_parent_of_own_type() && may_be_a_group(state.node(*it))
            });
            names.extend(moved.map(|node| state.node(node).name().clone()));
            pending.extend(&changes.moved);
            let mut seen = HashSet::default();
            while let Some(node) = pending.pop().map(|slot| state.node(slot)) {
                view.work().spend(2)?;
                if !seen.insert(node.slot()) {
                    continue;
                }
                if is_a_group(node.slot(), &self.ends.grants[end]) {
                    names.push(node.name().clone());
                }
                view.work().spend(node.children().len())?;
                pending.extend(
                    node.children()
                        .keys()
                        .filter(|it| state.node(*it).kind() == node.kind()),
                );
            }
            // Where any resource could be named as a group, the changed ones and one of each type
            // speak for all.
            let of_wide = changes.targets.iter().filter(|(it, _)| is_wide(it.node()));
            if (names.is_empty() && changes.roles.contains(RoleId::MEMBER.index()))
                || (changes.has_wide_subject
                    && self.ends.grants[end].is_tested_anywhere(RoleId::MEMBER))
            {
                let firsts = state
                    .type_ids()
                    .values()
                    .filter_map(|it| state.type_slot(*it).resources.keys().next());
                for node in firsts.chain(of_wide.flat_map(|(_, targets)| targets.iter().copied())) {
                    view.work().spend(2)?;
                    if may_be_a_group(state.node(node)) {
                        names.push(state.node(node).name().clone());
                    }
                }
            }
        }
        Ok(names)
    }

    /// Those whom the grants that can differ cover, and the subjects of those grants.
    fn concerned(&self, end: End, kind: Option<TypeId>) -> Metered<(Reach, Vec<SubjectKey>)> {
        let (view, work) = (self.ends.view(end), self.ends.work());
        // A page cannot end in the middle of this, so it gets a part of the budget. Taking everyone
        // is always safe.
        let found = work.attempt(work.budget() / 4, || {
            let subjects = self.subjects_of_grants(end)?;
            Ok((view.covered(subjects.clone(), kind)?, subjects))
        })?;
        Ok(found.unwrap_or((Reach::everything(), Vec::new())))
    }

    fn subjects_of_grants(&self, end: End) -> Metered<Vec<SubjectKey>> {
        let (ends, region) = (self.ends, &self.regions[end]);
        let (view, state) = (ends.view(end), ends.state(end));
        let mut subjects = Vec::new();
        // A type's rule decides on what is not registered without any grant having changed.
        if self.type_rules_differ && ends.filter.wide {
            ends.work().spend(2 * state.nodes().slot_count())?;
            let all = state.nodes().iter().map(|node| node.slot());
            subjects.extend(
                all.filter(|it| state.receives_anything(*it))
                    .map(SubjectKey::plain),
            );
        }
        let mut wide = HashSet::default();
        for of in ENDS {
            let region = &self.regions[of];
            let others = region
                .subjects_above()
                .filter(|it| region.changed_targets(*it).is_empty());
            for subject in region.changes.targets.keys().copied().chain(others) {
                ends.work().spend(1)?;
                let is_changed = !region.changed_targets(subject).is_empty();
                let node = subject.node();
                let gives_seats = |end| {
                    let mut roles = ends
                        .state(end)
                        .roles_assigned_to(subject)
                        .inspect(|_| ends.work().count(1));
                    roles.any(|role| ends.view(end).graph().is_seating(role))
                };
                // Through a seat, a wide subject's access can differ far from its own grants.
                if !ends.node(of, node).is_resource()
                    && ends.pair(of, node).0 == [Some(node); 2]
                    && !ENDS.into_iter().any(gives_seats)
                {
                    wide.insert(subject);
                } else if of == end && (is_changed || !self.is_settled(self.seat_of(subject))?) {
                    subjects.push(subject);
                }
            }
        }
        for subject in wide {
            subjects.extend(
                self.allowed_where_it_differs(subject, end)?
                    .unwrap_or(vec![subject]),
            );
        }
        let mut carried_up = CarriedUp::of(view, |_| true)?;
        for &node in &region.changes.moved {
            // Whoever is carried up through a moved resource arrives elsewhere.
            carried_up.on(view, node, &mut subjects)?;
            carried_up.below(view, node, &mut subjects)?;
        }
        if view
            .graph()
            .up_roles()
            .iter()
            .any(|role| ends.grants[end].matters(*role, NodeId::EVERYTHING))
        {
            for node in region.resources() {
                carried_up.below(view, node, &mut subjects)?;
            }
        }
        Ok(subjects)
    }

    /// For a subject such as `anyone`, which mostly has rules that deny: the subjects of all that
    /// can allow where its profile differs. `None` if that could be anywhere.
    fn allowed_where_it_differs(
        &self,
        subject: SubjectKey,
        end: End,
    ) -> Metered<Option<Vec<SubjectKey>>> {
        let (ends, state) = (self.ends, self.ends.state(end));
        let reaches_further = ends.reads.named_resources().next().is_some()
            || ENDS
                .iter()
                .any(|end| ends.state(*end).is_targeted(NodeId::SELF));
        let divergences =
            self.divergences(&self.evaluator_of(&[self.seat_of(subject)])?, usize::MAX)?;
        if divergences.is_empty() {
            return Ok(Some(Vec::new()));
        }
        if reaches_further || !divergences.iter().all(|it| self.is_resource(*it)) {
            return Ok(None);
        }
        let mut pending = Vec::from_iter(divergences.iter().filter_map(|it| it.0[end]));
        let beneath = state
            .nodes()
            .descendants(pending.clone(), Seals::Ignored, ends.work())?;
        pending.extend(beneath.ones().map(NodeId::at));
        let mut targets = HashSet::from_iter([NodeId::EVERYTHING]);
        while let Some(node) = pending.pop() {
            ends.work().spend(2)?;
            if targets.insert(node) {
                targets.insert(state.every_of_type(node));
                pending.extend(state.node(node).parents().iter());
            }
        }
        if ends.is_as_checked {
            targets.extend(
                state
                    .type_ids()
                    .values()
                    .map(|kind| state.type_slot(*kind).every),
            );
        }
        ends.grants[end].allowing_on(targets).map(Some)
    }
}
