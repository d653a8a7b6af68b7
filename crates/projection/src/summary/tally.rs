//! Counts each move of a diff's candidates towards the line of its cause.
//!
//! A move is left out where a *witness* has the same: a wider stand-in, or for a given member the
//! group itself or one of its stored members. That one's line then says it.

use std::collections::BTreeSet;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use grantlog_domain::Metered;
use grantlog_domain::names::{ANONYMOUS, EVERYTHING, SELF, type_of};
use smol_str::{SmolStr, format_smolstr};

use super::lines::{Audience, Heading, LineNumber, Lines, Move};
use super::moves::Party;
use crate::diff::{Candidates, ENDS, Ends, Likeness, OF_DELEGATION};
use crate::judge::{child_of, given_in, member_of, stands_in};

/// Each name in a line is kept until the end, so this bounds their memory too.
const STEPS_FOR_A_NAME: usize = 2;

struct Counter<'t, 'a> {
    candidates: &'t mut Candidates<'a>,
    ends: &'a Ends<'a>,
    lines: &'t mut Lines,
    /// The lines of subjects that are alike, once one of them has been counted in full.
    lines_of_alike: HashMap<(Likeness, Audience), Rc<[LineNumber]>>,
    /// Past this step, a subject is followed only to its first move.
    last_thorough_step: u64,
    last_step: u64,
}

/// The subject that is being counted.
struct Counted<'s> {
    party: Party<'s>,
    witnesses: Vec<Party<'s>>,
    audience: Audience,
    /// Its lines so far.
    numbers: BTreeSet<LineNumber>,
    /// The permissions that it has in each of them.
    shown: HashSet<(LineNumber, usize)>,
}

/// Returns whether every move was counted.
///
/// Past half of the budget, each further subject is followed only to its first move. So the lower
/// bounds are close to the true counts, where many subjects lose the same.
pub(super) fn count(candidates: &mut Candidates, lines: &mut Lines) -> Metered<bool> {
    let ends = candidates.ends();
    let mut subjects = candidates.subjects()?.to_vec();
    // Stand-ins raise the gravest alarms, so they get the budget first.
    subjects.sort_by_key(|name| !stands_in(name));
    subjects.extend(candidates.given_members()?.iter().cloned());
    let last_step = ends.work().one_budget_from_now();
    let mut tally = Counter {
        candidates,
        ends,
        lines,
        lines_of_alike: HashMap::default(),
        last_thorough_step: last_step - ends.work().budget() / 2,
        last_step,
    };
    let mut is_complete = true;
    for name in &subjects {
        if ends.work().steps() > last_step {
            return Ok(false);
        }
        is_complete &= tally.add_subject(name)?;
    }
    Ok(is_complete)
}

impl Counter<'_, '_> {
    /// Returns whether all of the subject's moves were counted.
    fn add_subject(&mut self, name: &SmolStr) -> Metered<bool> {
        let (ends, work) = (self.ends, self.ends.work());
        let candidate = self.candidates.subject(name)?;
        let audience = self.audience_of(name)?;
        let is_at_both = ENDS
            .iter()
            .all(|end| ends.state(*end).resource_named(name).is_some());
        let likeness = candidate
            .likeness()
            .filter(|_| is_at_both)
            .map(|it| (it, audience.clone()));
        if let Some(numbers) = likeness.as_ref().and_then(|it| self.lines_of_alike.get(it)) {
            work.spend(STEPS_FOR_A_NAME * numbers.len())?;
            for &number in numbers.iter() {
                self.lines.add_subject(number, name);
            }
            return Ok(true);
        }
        let resources = self.candidates.resources(&candidate)?;
        let parents = self.candidates.given_parents(&candidate)?;
        let mut numbers = BTreeSet::new();
        if !resources.is_empty() || !parents.is_empty() {
            let witnesses = self.witnesses_of(name)?;
            let mut subject = Counted {
                party: Party::of(name, ends)?,
                witnesses: witnesses
                    .iter()
                    .map(|it| Party::of(it, ends))
                    .collect::<Metered<_>>()?,
                audience,
                numbers,
                shown: HashSet::default(),
            };
            if !self.add_resources(&mut subject, &resources)?
                || !self.add_children(&mut subject, &parents)?
            {
                return Ok(false);
            }
            numbers = subject.numbers;
        }
        if let Some(likeness) = likeness {
            self.lines_of_alike
                .insert(likeness, numbers.into_iter().collect());
        } else if matches!(self.audience_of(name)?, Audience::StandIn(_)) {
            for number in numbers {
                self.lines.mark_exact(number);
            }
        }
        Ok(true)
    }

    fn is_out_of_work(&self, subject: &Counted) -> bool {
        let steps = self.ends.work().steps();
        steps > self.last_step || (steps > self.last_thorough_step && !subject.numbers.is_empty())
    }

    fn add_resources(&mut self, subject: &mut Counted, resources: &[SmolStr]) -> Metered<bool> {
        let mut lines_of_groups = HashMap::<Vec<[usize; 2]>, Rc<[LineNumber]>>::default();
        for resource in resources {
            if self.is_out_of_work(subject) {
                return Ok(false);
            }
            // A stand-in's grants are among the subject's, and tell no more resources apart.
            let stored = subject
                .witnesses
                .iter_mut()
                .filter(|it| !stands_in(it.name));
            let groups = [&mut subject.party]
                .into_iter()
                .chain(stored)
                .map(|it| it.groups_of(resource));
            let groups = groups.collect::<Metered<Option<Vec<_>>>>()?;
            let numbers = match groups.as_ref().and_then(|it| lines_of_groups.get(it)) {
                Some(known) => known.clone(),
                None => self.add_moves(subject, resource)?,
            };
            self.add_resource(subject, resource, &numbers)?;
            if let Some(groups) = groups {
                lines_of_groups.insert(groups, numbers);
            }
        }
        Ok(true)
    }

    /// An unregistered child counts for the permissions that the subject's line lacks.
    fn add_children(&mut self, subject: &mut Counted, parents: &[SmolStr]) -> Metered<bool> {
        for parent in parents {
            if parent == SELF && (!stands_in(subject.party.name) || subject.party.name == ANONYMOUS)
            {
                continue;
            }
            for stand_in in &self.ends.stand_ins.children {
                if self.is_out_of_work(subject) {
                    return Ok(false);
                }
                let child = child_of(stand_in, parent);
                let numbers = self.add_moves(subject, &child)?;
                self.add_resource(subject, &child, &numbers)?;
            }
        }
        Ok(true)
    }

    fn add_resource(
        &mut self,
        subject: &mut Counted,
        resource: &str,
        numbers: &[LineNumber],
    ) -> Metered<()> {
        for &number in numbers {
            self.lines.add_resource(number, resource);
            if subject.numbers.insert(number) {
                self.lines.add_subject(number, subject.party.name);
            }
        }
        self.ends.work().spend(2 + STEPS_FOR_A_NAME * numbers.len())
    }

    /// Adds each permission that moves on a resource to its line, and returns those lines.
    fn add_moves(&mut self, subject: &mut Counted, resource: &str) -> Metered<Rc<[LineNumber]>> {
        let mut numbers = BTreeSet::new();
        for index in subject.party.permissions_on(resource, self.ends)? {
            let permission = self.ends.permissions[0].name(index);
            let (moved, cause) = {
                let check = subject.party.check(permission, resource)?;
                match check.moves()? {
                    Some(moved) if !self.is_witnessed(subject, permission, resource, moved)? => {
                        (moved, check.cause(moved)?)
                    }
                    _ => continue,
                }
            };
            let audience = subject.audience.clone();
            let number = self.lines.number_of(Heading {
                from: None,
                audience,
                moved,
                cause,
            });
            if subject.shown.insert((number, index)) || given_in(resource).is_none() {
                let is_all = permission == EVERYTHING
                    || (permission == OF_DELEGATION
                        && subject.party.moves_in_everything(resource)?);
                self.lines.add_permission(number, permission.into(), is_all);
                numbers.insert(number);
            }
        }
        Ok(numbers.into_iter().collect())
    }

    fn is_witnessed(
        &self,
        subject: &Counted,
        permission: &str,
        resource: &str,
        moved: Move,
    ) -> Metered<bool> {
        let check = subject.party.check(permission, resource)?;
        let has_it =
            |party: &Party, resource| check.is_shown_by(&party.check(permission, resource)?, moved);
        let name = subject.party.name;
        // "On any user" speaks for each user's own resource too.
        let of_its_type = given_in(name).map_or(name.into(), |(kind, _)| stand_in_of(kind));
        if resource == SELF && has_it(&subject.party, &of_its_type)? {
            return Ok(true);
        }
        let is_own = resource == SELF || (resource == name && !stands_in(name));
        for witness in &subject.witnesses {
            let has_self = self.ends.stand_ins.own_resource_of(witness.name).is_some();
            if (is_own && has_self && has_it(witness, SELF)?)
                || (resource != SELF && has_it(witness, resource)?)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn witnesses_of(&self, name: &str) -> Metered<Vec<SmolStr>> {
        let ends = self.ends;
        let (kind, group) =
            given_in(name).map_or((type_of(name), None), |(kind, group)| (kind, Some(group)));
        let mut witnesses = vec![ANONYMOUS.into(), EVERYTHING.into(), stand_in_of(kind)];
        witnesses.truncate(
            witnesses
                .iter()
                .position(|it| it == name)
                .unwrap_or(usize::MAX),
        );
        witnesses.retain(|it| ends.stand_ins.subjects.binary_search(it).is_ok());
        if let Some(group) = group {
            if kind != EVERYTHING && ends.filter.subject_type.is_none() {
                witnesses.push(member_of(EVERYTHING, group));
            }
            if ends
                .filter
                .subject_type
                .is_none_or(|kind| kind == type_of(group))
            {
                witnesses.push(group.into());
            }
            witnesses.extend(
                ends.view(1)
                    .a_member_of(group, ends.filter.subject_type)?
                    .cloned(),
            );
        }
        Ok(witnesses)
    }

    fn audience_of(&self, name: &str) -> Metered<Audience> {
        if let Some((kind, _)) = given_in(name) {
            return Ok(Audience::GivenMembers(kind.into()));
        } else if stands_in(name) {
            return Ok(Audience::StandIn(name.into()));
        }
        let mut are_groups = false;
        for view in ENDS.map(|end| self.ends.view(end)) {
            if let Some(node) = view.state().resource_named(name) {
                are_groups |= view.state().receives_anything(node) && view.is_a_mere_group(node)?;
            }
        }
        Ok(Audience::Named {
            are_groups,
            type_name: type_of(name).into(),
        })
    }
}

fn stand_in_of(kind: &str) -> SmolStr {
    match kind {
        EVERYTHING => kind.into(),
        _ => format_smolstr!("{kind}:*"),
    }
}
