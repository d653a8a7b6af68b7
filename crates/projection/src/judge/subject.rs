//! A subject with its seats, which is what the judge is asked about.

use std::borrow::Cow;

use grantlog_domain::Metered;

use super::{Applied, Asker, Binding, Place, TargetMatch, View, Who};
use crate::closure::{ChosenSeats, RuleSet, Seats, Trace};

/// A subject whose seats leave nothing open. Only the functions here make one, so the judge is never
/// given the partial seats that a quick check can do with.
#[derive(Clone)]
pub(crate) struct Subject<'s> {
    pub view: &'s View<'s>,
    pub who: Who<'s>,
    seats: Cow<'s, Seats>,
    /// The seats are those for one place and its ancestors. A `has_role` that spells another
    /// resource then searches again.
    is_for_one_place: bool,
    /// False where it stands for many subjects, since `self` names something else for each.
    has_own_resource: bool,
}

impl<'a> View<'a> {
    /// With its seats for any place.
    pub(crate) fn subject<'s>(&'s self, who: Who<'s>) -> Metered<Subject<'s>> {
        Ok(Subject::new(self, who, self.all_seats(&who)?))
    }

    /// With its seats for one place. That is much less where roles are passed on by links.
    #[inline]
    pub(crate) fn subject_at<'s>(&'s self, who: Who<'s>, place: &Place) -> Metered<Subject<'s>> {
        match self.state().has_links() {
            true => Ok(self.traced_subject_at(who, place)?.0),
            false => self.subject(who),
        }
    }

    /// As `subject_at`, with the routes to its seats.
    pub(crate) fn traced_subject_at<'s>(
        &'s self,
        who: Who<'s>,
        place: &Place,
    ) -> Metered<(Subject<'s>, Trace)> {
        let (seats, trace) = self.traced_seats_at(&who, place)?;
        let mut subject = Subject::new(self, who, Cow::Owned(seats));
        subject.is_for_one_place = self.state().has_links();
        Ok((subject, trace))
    }

    /// A subject that is taken to have just these seats.
    pub(crate) fn subject_with<'s>(&'s self, who: Who<'s>, seats: &'s ChosenSeats) -> Subject<'s> {
        Subject::new(self, who, Cow::Borrowed(seats))
    }

    /// The same, for seats that were chosen for one place.
    pub(crate) fn subject_at_with<'s>(
        &'s self,
        who: Who<'s>,
        seats: &'s ChosenSeats,
    ) -> Subject<'s> {
        Subject {
            is_for_one_place: true,
            ..self.subject_with(who, seats)
        }
    }
}

impl<'s> Subject<'s> {
    #[inline]
    fn new(view: &'s View<'s>, who: Who<'s>, seats: Cow<'s, Seats>) -> Self {
        Self {
            view,
            who,
            seats,
            is_for_one_place: false,
            has_own_resource: true,
        }
    }

    pub fn without_own_resource(self) -> Self {
        Self {
            has_own_resource: false,
            ..self
        }
    }

    #[inline]
    pub fn seats(&self) -> &Seats {
        &self.seats
    }

    /// For whom `self` counts, if for anyone.
    #[inline]
    pub(super) fn owner(&self) -> Option<&Who<'s>> {
        self.has_own_resource.then_some(&self.who)
    }

    /// What conditions see where a target applies to a place.
    #[inline]
    pub(super) fn binding<'b>(&'b self, matched: TargetMatch, place: &Place<'b>) -> Binding<'b> {
        Binding {
            subject: Some(self),
            resource: Some(*place),
            target: Some(self.view.place_of_match(matched, &self.who, place)),
            above: matched.above,
            is_past_seal: matched.is_past_seal,
        }
    }

    /// Every grant that covers it on a place or above, nearest first. `rules` are those of the
    /// permission. Without one, all overrides count.
    pub fn grants_at<'g>(
        &'g self,
        place: &Place<'g>,
        rules: &'g RuleSet,
        permission: Option<&str>,
    ) -> Metered<Vec<Applied<'g>>> {
        let view: &'g View<'g> = self.view;
        let mut applied = Vec::new();
        view.each_match(self.owner(), place, &mut |matched, node| {
            view.each_covering_grant(node, &self.seats, rules, permission, &mut |grant| {
                applied.push(Applied {
                    grant,
                    matched,
                    binding: self.binding(matched, place),
                });
            })
        })?;
        Ok(applied)
    }

    /// Whether the list of its roles on a place has this one.
    pub fn is_in_role(&self, role: &str, place: &Place) -> Metered<bool> {
        let givers = self.view.givers_of(role)?;
        let mut is_found = false;
        self.view
            .each_match(self.owner(), place, &mut |matched, node| {
                let mut hold = |role| is_found |= givers.of(role, matched.above).allows();
                if matched.is_past_seal {
                    return Ok(());
                }
                for role in self.seats.carried_up_to(matched.target) {
                    hold(role);
                }
                (self.view).each_covering_assignment(node, &self.seats, |_, role| hold(role))
            })?;
        Ok(is_found)
    }
}

impl Asker for Subject<'_> {
    fn who(&self) -> Option<Who<'_>> {
        Some(self.who)
    }

    fn has_role(&self, role: &str, place: &Place, is_spelt: bool) -> Metered<Option<bool>> {
        if is_spelt && self.is_for_one_place {
            return self
                .view
                .subject_at(self.who, place)?
                .is_in_role(role, place)
                .map(Some);
        }
        self.is_in_role(role, place).map(Some)
    }
}
