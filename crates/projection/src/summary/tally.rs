//! Decides the candidates of a diff at both ends, and counts each move towards the line of its
//! cause.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::rc::Rc;

use foldhash::HashMap;
use grantlog_condition::EntityReads;
use grantlog_domain::names::{EVERYTHING, is_stand_in, type_of};
use grantlog_domain::{Access, Metered};
use smol_str::{SmolStr, format_smolstr};

use super::family::{Families, Family};
use super::lines::{Audience, Cause, Heading, LineNumber, Lines};
use crate::closure::Seats;
use crate::diff::{Candidates, DiffFilter, ENDS, End, Ends, OF_DELEGATION, Resources, nodes_in};
use crate::eval::{Basis, Lean, Place, Source, Who};
use crate::list::Allowing;
use crate::state::NodeId;

/// Each name in a line is kept until the end, so this bounds their memory too.
const STEPS_FOR_A_NAME: usize = 2;

/// One subject at both ends, whether or not it is registered there.
struct Subject<'a> {
    name: &'a str,
    audience: Audience,
    at_ends: [(Who<'a>, Cow<'a, Seats>); 2],
}

struct Tally<'t, 'a> {
    candidates: &'t mut Candidates<'a>,
    ends: &'a Ends<'a>,
    permission: Option<&'t str>,
    lines: &'t mut Lines,
    /// What any rule of either end reads of the resource in question.
    reads: EntityReads,
    /// The resources that only one end has, by the stand-in that they are at the other.
    one_ended: HashMap<SmolStr, Vec<&'a str>>,
    /// The lines of subjects that are alike, once one of them has been counted in full.
    lines_of_alike: HashMap<(usize, Audience), Rc<[LineNumber]>>,
}

/// Returns whether every move was counted.
///
/// Past half of the budget, each further subject is followed only to its first move. So the lower
/// bounds are close to the true counts, where many subjects lose the same.
pub(super) fn count(
    candidates: &mut Candidates,
    filter: &DiffFilter,
    lines: &mut Lines,
) -> Metered<bool> {
    let ends = candidates.ends();
    let mut reads = EntityReads::default();
    for rule in ENDS
        .iter()
        .flat_map(|end| ends.state(*end).rules().values())
    {
        ends.work().spend(2)?;
        reads.include(&rule.reads().resource);
    }
    let one_ended = one_ended_resources(candidates, filter.resources)?;
    let mut subjects = candidates.subjects("", &Vec::from_iter(one_ended.keys().cloned()))?;
    // Stand-ins raise the gravest alarms, so they get the budget first.
    subjects.sort_by_key(|name| !is_stand_in(name));
    let mut tally = Tally {
        candidates,
        ends,
        permission: filter.permission,
        lines,
        reads,
        one_ended,
        lines_of_alike: HashMap::default(),
    };
    let last_step = ends.work().one_budget_from_now();
    let last_thorough_step = last_step - ends.work().budget() / 2;
    let mut is_complete = true;
    for name in subjects {
        if ends.work().steps() > last_step {
            return Ok(false);
        }
        is_complete &= tally.add_subject(name, last_thorough_step, last_step)?;
    }
    Ok(is_complete)
}

fn one_ended_resources<'a>(
    candidates: &Candidates<'a>,
    scope: Resources,
) -> Metered<HashMap<SmolStr, Vec<&'a str>>> {
    let ends = candidates.ends();
    let mut by_stand_in = HashMap::<SmolStr, Vec<&str>>::default();
    for end in ENDS.into_iter().filter(|_| scope != Resources::Tenant) {
        for node in ends
            .state(end)
            .nodes()
            .unshared(ends.state(1 - end).nodes())
        {
            ends.work().spend(2)?;
            let is_asked = ends.is_in_scope(end, node.kind())
                && candidates
                    .only_resources()
                    .is_none_or(|names| names.contains(&node.name().as_str()));
            if node.is_resource()
                && is_asked
                && ends.state(1 - end).resource_named(node.name()).is_none()
            {
                by_stand_in
                    .entry(format_smolstr!("{}:*", type_of(node.name())))
                    .or_default()
                    .push(node.name());
            }
        }
    }
    Ok(by_stand_in)
}

impl<'a> Tally<'_, 'a> {
    /// Returns whether all of the subject's moves were counted.
    fn add_subject(
        &mut self,
        name: &'a str,
        last_thorough_step: u64,
        last_step: u64,
    ) -> Metered<bool> {
        let work = self.ends.work();
        let candidate = self.candidates.subject(name)?;
        let audience = self.audience_of(name)?;
        let is_at_both = ENDS.iter().all(|end| self.ends.who(*end, name).is_some());
        let likeness = candidate
            .likeness()
            .filter(|_| is_at_both && !is_stand_in(name) && !self.uses_self())
            .map(|number| (number, audience.clone()));
        if let Some(numbers) = likeness.as_ref().and_then(|it| self.lines_of_alike.get(it)) {
            work.spend(STEPS_FOR_A_NAME * numbers.len())?;
            numbers
                .iter()
                .for_each(|number| self.lines.add_subject(*number, name));
            return Ok(true);
        }
        let at_end = |end| {
            let who = self.ends.view(end).who_in_a_row(name);
            Ok((who, self.ends.view(end).all_seats(&who)?))
        };
        let subject = Subject {
            name,
            audience,
            at_ends: [at_end(0)?, at_end(1)?],
        };
        let of_rows = self.candidates.resources(&candidate)?;
        let others = self.resources_beyond_rows(&subject)?;
        let reads = self.reads.clone();
        let mut families = ENDS.map(|end| {
            let (who, seats) = &subject.at_ends[end];
            Families::new(self.ends.view(end), *who, seats, &reads)
        });
        let mut lines_of_families = HashMap::<[Option<Family>; 2], Rc<[LineNumber]>>::default();
        let mut numbers = BTreeSet::new();
        for &resource in of_rows.iter().chain(&others) {
            let steps = work.steps();
            if steps > last_step || (steps > last_thorough_step && !numbers.is_empty()) {
                return Ok(false);
            }
            work.spend(4)?;
            let found = match self.family_of(resource, name, &mut families)? {
                Some(family) if let Some(known) = lines_of_families.get(&family) => known.clone(),
                family => {
                    let found = self.decide(&subject, resource)?;
                    lines_of_families.extend(family.map(|family| (family, found.clone())));
                    found
                }
            };
            work.spend(STEPS_FOR_A_NAME * found.len())?;
            for &number in found.iter() {
                self.lines.add_resource(number, resource);
                if numbers.insert(number) {
                    self.lines.add_subject(number, name);
                }
            }
        }
        if is_stand_in(name) {
            numbers
                .iter()
                .for_each(|number| self.lines.mark_exact(*number));
        }
        self.lines_of_alike
            .extend(likeness.map(|likeness| (likeness, numbers.into_iter().collect())));
        Ok(true)
    }

    fn uses_self(&self) -> bool {
        ENDS.iter()
            .any(|end| self.ends.state(*end).is_targeted(NodeId::SELF))
    }

    fn audience_of(&self, name: &str) -> Metered<Audience> {
        if is_stand_in(name) {
            return Ok(Audience::StandIn(name.into()));
        }
        let mut are_groups = false;
        for (end, node) in self.ends.named(name).into_iter().enumerate() {
            if let Some(node) = node.filter(|node| self.ends.state(end).receives_anything(*node)) {
                are_groups |= self.ends.view(end).is_a_mere_group(node)?;
            }
        }
        Ok(Audience::Named {
            are_groups,
            type_name: type_of(name).into(),
        })
    }

    /// Where the subject's access may differ though no row says so, since rows give no access to
    /// what is not registered.
    fn resources_beyond_rows(&self, subject: &Subject<'a>) -> Metered<Vec<&'a str>> {
        let mut names = Vec::new();
        for end in ENDS {
            let view = self.ends.view(end);
            let (who, seats) = &subject.at_ends[end];
            for (stand_in, resources) in &self.one_ended {
                view.work().spend(1)?;
                let place = view.place_named(stand_in);
                if self.permissions_at(end, subject, &place)?.next().is_some() {
                    let unregistered = resources
                        .iter()
                        .filter(|name| view.state().resource_named(name).is_none());
                    view.work().spend(resources.len())?;
                    names.extend(unregistered);
                }
            }
            if self.ends.who(end, subject.name).is_some()
                || self.candidates.only_resources().is_some()
            {
                continue;
            }
            let rules = view.rules_for_any(self.permission)?.unwrap_or_default();
            let reach =
                Allowing::new(view, self.permission, &rules)?.resources(who, seats, None)?;
            let nodes = nodes_in(&reach, None, view.state());
            view.work().spend(nodes.len())?;
            let nodes = nodes.into_iter().map(|node| view.state().node(node));
            let in_scope =
                nodes.filter(|node| node.is_resource() && self.ends.is_in_scope(end, node.kind()));
            names.extend(in_scope.map(|node| node.name().as_str()));
            let has_tenant = !matches!(self.ends.scope(), Resources::OfType(_));
            names.extend(has_tenant.then_some(""));
            // Its own resource is not registered here either, and `self` may reach that.
            let is_own_in_scope = self.ends.scope() == Resources::All
                || self.ends.scope() == Resources::OfType(type_of(subject.name));
            names.extend(is_own_in_scope.then_some(subject.name));
        }
        Ok(names)
    }

    /// `None` for a resource that must be decided by itself.
    fn family_of(
        &self,
        resource: &str,
        subject: &str,
        families: &mut [Families<'_, 'a>; 2],
    ) -> Metered<Option<[Option<Family<'a>>; 2]>> {
        let nodes = self.ends.named(resource);
        // Where a resource is not registered, only its name could set it apart.
        let is_apart = nodes == [None, None]
            || (nodes.contains(&None)
                && (resource == subject
                    || ENDS.iter().any(|end| self.ends.state(*end).has_rules())));
        if is_apart {
            return Ok(None);
        }
        let mut family = [None, None];
        for end in ENDS {
            family[end] = nodes[end].map(|node| families[end].of(node)).transpose()?;
        }
        Ok(Some(family))
    }

    /// The permissions of the summary that a subject could have on a place, at one end.
    fn permissions_at<'s>(
        &'s self,
        end: End,
        subject: &Subject<'a>,
        place: &Place,
    ) -> Metered<Box<dyn Iterator<Item = &'s str> + 's>> {
        let (who, seats) = &subject.at_ends[end];
        if let Some(permission) = self.permission {
            return Ok(Box::new(std::iter::once(permission)));
        }
        let catalogue = self.candidates.catalogue(end);
        let numbers = self
            .ends
            .view(end)
            .candidate_permissions(who, seats, place, catalogue)?;
        Ok(Box::new(
            numbers
                .into_ones()
                .map(|number| catalogue.names[number].as_str()),
        ))
    }

    /// Decides one pair at both ends, adds each permission that moves to its line, and returns
    /// those lines.
    fn decide(&mut self, subject: &Subject<'a>, resource: &'a str) -> Metered<Rc<[LineNumber]>> {
        let places = ENDS.map(|end| {
            self.ends
                .view(end)
                .place_in_a_row(resource, &subject.at_ends[end].0)
        });
        let permissions = self
            .permissions_at(0, subject, &places[0])?
            .chain(self.permissions_at(1, subject, &places[1])?);
        let mut numbers = BTreeSet::new();
        for permission in BTreeSet::from_iter(permissions.map(SmolStr::from)) {
            self.ends.work().spend(8)?;
            let access_at = |end: End| {
                let (who, seats) = &subject.at_ends[end];
                self.ends
                    .view(end)
                    .access(*who, seats, &permission, &places[end])
            };
            let access = [access_at(0)?, access_at(1)?];
            let cause = match access {
                [Access::Conditional, Access::Conditional] => {
                    self.changed_condition(subject, &permission, &places)?
                }
                [before, after] if before == after => None,
                _ => Some(self.cause(subject, &permission, &places, access)?),
            };
            let Some(cause) = cause else { continue };
            let number = self.lines.number_of(Heading {
                from: None,
                audience: subject.audience.clone(),
                access,
                cause,
            });
            let is_all = permission == EVERYTHING
                || (permission == OF_DELEGATION && self.gains_all(subject, &places)?);
            self.lines.add_permission(number, permission, is_all);
            numbers.insert(number);
        }
        Ok(numbers.into_iter().collect())
    }

    /// Access that is conditional at both ends still moves for some input, if it hangs on something
    /// else.
    fn changed_condition(
        &self,
        subject: &Subject<'a>,
        permission: &str,
        places: &[Place; 2],
    ) -> Metered<Option<Cause>> {
        let open_at = |end: End| {
            let (who, seats) = &subject.at_ends[end];
            self.ends
                .view(end)
                .open_conditions((*who, seats), permission, &places[end])
        };
        let open = [open_at(0)?, open_at(1)?];
        let changed = ENDS.iter().flat_map(|&end| {
            let others = &open[1 - end];
            open[end]
                .iter()
                .filter(|(fingerprint, _)| !others.contains_key(fingerprint))
        });
        Ok(changed
            .map(|(_, rule)| rule)
            .min()
            .cloned()
            .map(Cause::Condition))
    }

    /// Whether the subject gains `*`, whatever the type's rule lets through of it.
    fn gains_all(&self, subject: &Subject<'a>, places: &[Place; 2]) -> Metered<bool> {
        let has_all = |end: End| {
            Ok(self
                .ends
                .view(end)
                .evidence(
                    subject.at_ends[end].0,
                    EVERYTHING,
                    &places[end],
                    Lean::Towards,
                )?
                .allows())
        };
        Ok(has_all(0)? != has_all(1)?)
    }

    /// What holds the access back at the end that has less of it, or else what gives it at the
    /// other.
    fn cause(
        &self,
        subject: &Subject<'a>,
        permission: &str,
        places: &[Place; 2],
        access: [Access; 2],
    ) -> Metered<Cause> {
        let more = End::from(access[1] > access[0]);
        let less = 1 - more;
        let bases = |end: End, lean| {
            let (who, seats) = &subject.at_ends[end];
            self.ends
                .view(end)
                .bases((*who, seats), permission, &places[end], lean)
        };
        let held_back = bases(
            less,
            if access[less] == Access::Never {
                Lean::Towards
            } else {
                Lean::Against
            },
        )?;
        if held_back.iter().any(|(line, _)| line.allows()) {
            return Ok(match held_back.into_iter().next() {
                Some((line, basis)) if !line.allows() => Cause::Deny(basis),
                _ => Cause::TypeRule,
            });
        }
        let giving = bases(
            more,
            if access[more] == Access::Always {
                Lean::Against
            } else {
                Lean::Towards
            },
        )?;
        let Some((_, basis)) = giving.into_iter().next() else {
            return Ok(Cause::Various);
        };
        Ok(if self.holds(less, subject, &basis)? {
            Cause::Through(basis)
        } else {
            Cause::Grant(basis)
        })
    }

    /// Whether the subject has the basis's role on its target.
    fn holds(&self, end: End, subject: &Subject<'a>, basis: &Basis) -> Metered<bool> {
        let view = self.ends.view(end);
        let seats = &subject.at_ends[end].1;
        let Source::Role(role) = &basis.source else {
            return Ok(false);
        };
        let Some((role, target)) = view
            .state()
            .role_id(role)
            .zip(view.state().nodes().named(&basis.target))
        else {
            return Ok(false);
        };
        let mut holds = seats.carried_up_to(target).any(|held| held == role);
        view.each_covering_assignment(view.state().node(target), seats, |_, held| {
            holds |= held == role
        })?;
        Ok(holds)
    }
}
