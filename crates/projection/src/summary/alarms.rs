//! What deserves a second look in a change.

use std::collections::BTreeMap;

use foldhash::HashSet;
use grantlog_domain::names::{ANONYMOUS, pattern_matches};
use grantlog_domain::{Access, Alarm, AlarmKind, Effect, Metered, Period, Result, Time};
use smol_str::SmolStr;

use super::lines::{Audience, Basis, BasisKind, Cause, Lines};
use super::words::{Words, opening, pattern_in_words, target_in_words};
use crate::diff::DiffFilter;
use crate::judge::{GrantIndex, Permissions, Place, View, Who};
use crate::prose::{counted, listed};
use crate::shared::changed_keys;
use crate::state::{NodeClass, NodeId};

const MAX_ALARMS_OF_A_KIND: usize = 5;

#[derive(Default)]
pub(super) struct Alarms {
    /// The first sentences of each kind, and how many there are in all.
    by_kind: BTreeMap<AlarmKind, (Vec<String>, usize)>,
    /// The denies that have an alarm for going, so that those whom they held back raise no second
    /// one.
    lifted: HashSet<(BasisKind, SmolStr)>,
}

/// Whether a period lacks some of the time to come that another has.
fn is_cut_short(before: Period, after: Period, now: Time) -> bool {
    let start = |period: Period| period.starts_at.map_or(now, |start| start.max(now));
    let end = |period: Period| period.expires_at.unwrap_or(Time::MAX);
    start(after) > start(before) || end(after) < end(before)
}

impl Alarms {
    /// `clause` goes on from "this".
    fn add(&mut self, kind: AlarmKind, from: Option<Time>, clause: impl FnOnce() -> String) {
        let (sentences, count) = self.by_kind.entry(kind).or_default();
        *count += 1;
        if sentences.len() < MAX_ALARMS_OF_A_KIND {
            let this = if from.is_some() { "this" } else { "This" };
            sentences.push(format!("{}{this} {}.", opening(from), clause()));
        }
    }

    /// Deny overrides and deny rules that go, even if nobody gains by that yet. A filter by subject
    /// or resource leaves them to the lines.
    pub fn note_lifted_bans(&mut self, [from, to]: [&View; 2], filter: &DiffFilter) -> Metered<()> {
        if filter.subject.is_some() || filter.resource.is_some() {
            return Ok(());
        }
        let (before, after) = (from.state(), to.state());
        let is_asked = |pattern: &str| {
            filter
                .permission
                .is_none_or(|name| pattern_matches(pattern, name))
        };
        for key in changed_keys(before.overrides(), after.overrides()) {
            from.work().spend(4)?;
            let old = before.overrides()[key];
            let stays = after.overrides().get(key).is_some_and(|new| {
                new.effect == Effect::Deny && !is_cut_short(old.period, new.period, to.clock().now)
            });
            if old.effect == Effect::Deny && !stays && is_asked(&key.pattern) {
                self.lifted
                    .insert((BasisKind::Override, key.pattern.clone()));
                self.add(AlarmKind::BanLifted, None, || {
                    let of = before.override_ref(key);
                    let seat = of
                        .subject_role
                        .map(|role| format!("each {role} of "))
                        .unwrap_or_default();
                    format!(
                        "lifts the ban of {} for {seat}{} on {}",
                        pattern_in_words(&of.permission),
                        of.subject,
                        target_in_words(&of.target)
                    )
                });
            }
        }
        for (name, rule) in before.rules() {
            from.work().spend(1)?;
            let stays = after.rules().get(name).is_some_and(|new| !new.allows());
            if !rule.allows() && !stays && rule.patterns.iter().any(|pattern| is_asked(pattern)) {
                self.lifted.insert((BasisKind::Rule, name.clone()));
                self.add(AlarmKind::BanLifted, None, || {
                    format!("lifts the ban that the rule {name} makes")
                });
            }
        }
        Ok(())
    }

    pub fn note_lines(&mut self, lines: &Lines) {
        for (heading, counts) in lines.iter().filter(|(heading, _)| heading.moved.may_gain) {
            let words = Words { heading, counts };
            let from = heading.from;
            let given = || format!("{}{}", words.permissions(), words.condition());
            match &heading.audience {
                Audience::StandIn(name) if name == ANONYMOUS => {
                    self.add(AlarmKind::Public, from, || {
                        format!(
                            "makes {} public: anyone gets {} without signing in",
                            words.resources(),
                            given()
                        )
                    })
                }
                Audience::StandIn(_) => self.add(AlarmKind::Everyone, from, || {
                    format!("gives {} {} on {}", words.who(), given(), words.resources())
                }),
                Audience::Named { .. } | Audience::GivenMembers(_) => {}
            }
            if counts.has_every_permission {
                self.add(AlarmKind::EveryPermission, from, || {
                    format!("gives {} {} on {}", words.who(), given(), words.resources())
                });
            }
            if let Cause::Deny(basis @ Basis { kind, name, .. }) = &heading.cause
                && !self.lifted.contains(&(*kind, name.clone()))
            {
                self.add(AlarmKind::BanLifted, from, || {
                    format!(
                        "lifts a ban: it frees {} from {}",
                        words.who(),
                        words.deny(basis)
                    )
                });
            }
        }
    }

    /// Looks for those among some resources on which nobody can do anything, and returns whether it
    /// got through them all.
    pub fn note_unreachable(
        &mut self,
        lost: &[SmolStr],
        [before, view]: [&View; 2],
        patterns: &[SmolStr],
        from: Option<Time>,
    ) -> Result<bool> {
        let mut unreachable = Vec::new();
        let work = view.work();
        let search = || {
            let mut search = AnyoneSearch {
                before,
                view,
                permissions: Permissions::new(view, None, &[patterns])?,
                grants: GrantIndex::new(view, None)?,
                last: None,
            };
            for node in lost
                .iter()
                .filter_map(|name| view.state().resource_named(name))
            {
                if !search.finds_any(&view.place_of(node))? {
                    unreachable.push(view.state().node(node).name().as_str());
                }
            }
            Ok(())
        };
        let is_complete = lost.is_empty() || work.attempt(work.budget() / 2, search)?.is_some();
        if !unreachable.is_empty() {
            self.add(AlarmKind::Unreachable, from, || {
                let bound = if is_complete { "" } else { "at least " };
                format!(
                    "leaves {bound}{} that nobody can reach: {}",
                    counted(unreachable.len(), "resource"),
                    listed(&unreachable, "and")
                )
            });
        }
        Ok(is_complete)
    }

    pub fn into_list(self) -> Vec<Alarm> {
        let of_kind = |(kind, (mut sentences, count)): (AlarmKind, (Vec<String>, usize))| {
            let more = count - sentences.len();
            if more > 0 {
                sentences.push(format!(
                    "This does the like in {}.",
                    counted(more, "more case")
                ));
            }
            sentences
                .into_iter()
                .map(move |detail| Alarm::new(kind, detail))
        };
        self.by_kind.into_iter().flat_map(of_kind).collect()
    }
}

/// A search for anyone who can do anything on a resource. A group does not count, though its
/// members do.
struct AnyoneSearch<'a> {
    /// The earlier end, where a group that has just been emptied still has members.
    before: &'a View<'a>,
    view: &'a View<'a>,
    permissions: Permissions<'a>,
    grants: GrantIndex<'a>,
    /// Whoever reached the resource before, and is likely to reach the next.
    last: Option<Who<'a>>,
}

impl<'a> AnyoneSearch<'a> {
    fn finds_any(&mut self, place: &Place) -> Metered<bool> {
        if let Some(who) = self.last
            && self.reaches(who, place)?
        {
            return Ok(true);
        }
        let state = self.view.state();
        let reach = self.grants.subjects_on(place, None)?;
        let of_types = reach
            .some
            .ones()
            .map(NodeId::at)
            .filter(|node| state.node(*node).class() == NodeClass::EveryOf);
        let stand_ins = of_types.chain(reach.all.then_some(NodeId::EVERYTHING));
        for slot in stand_ins.chain(std::iter::once_with(|| reach.slots(None, state)).flatten()) {
            let node = state.node(slot);
            self.view.work().spend(1)?;
            let is_candidate = match node.class() {
                NodeClass::Resource => !self.is_group(node.name())?,
                NodeClass::EveryOf => true,
                _ => slot == NodeId::EVERYTHING,
            };
            let who = self.view.who_in_a_row(node.name());
            if is_candidate && self.reaches(who, place)? {
                self.last = Some(who);
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn is_group(&self, name: &str) -> Metered<bool> {
        let is_group = |view: &View| {
            view.state()
                .resource_named(name)
                .map_or(Ok(false), |node| view.is_a_mere_group(node))
        };
        Ok(is_group(self.view)? || is_group(self.before)?)
    }

    fn reaches(&self, who: Who, place: &Place) -> Metered<bool> {
        let subject = self.view.subject_at(who, place)?;
        let access = subject.on(place, &self.permissions)?;
        for number in access.candidates.ones() {
            self.view.work().spend(2)?;
            if access.access(number)? != Access::Never {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
