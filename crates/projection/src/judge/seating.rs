//! A subject's seats, found as far as a question needs them.

use std::borrow::Cow;

use grantlog_domain::Metered;

use super::View;
use super::question::{Place, Who};
use crate::closure::{Extent, LinkSources, SeatSearch, Seats, Sought, Trace};
use crate::state::{AssignmentKey, NodeId, RoleId, SubjectKey};

/// What a check spends on a subject's memberships before it tries from the resource's end.
const FIRST_TRY_STEPS: u64 = 1024;
const MAX_DOUBLINGS: u8 = 32;

impl<'a> View<'a> {
    pub(crate) fn seat_search<'s>(&'s self, sought: Sought<'s>) -> SeatSearch<'s> {
        SeatSearch::new(
            self.state(),
            self.graph(),
            self.clock().unasked(),
            sought,
            self.work(),
        )
    }

    /// The seats that a search finds for a subject.
    pub(crate) fn find_seats(&self, search: SeatSearch, who: &Who) -> Metered<Seats> {
        let search = search.covered_by(who.covering(self.state()));
        self.finish(match who.group {
            Some(target) => {
                // A wide subject has no role when it is stored, so this is never a stored key.
                let wide = who.covering(self.state()).next().unwrap_or_default().node();
                let (subject, role) = (SubjectKey::new(wide, RoleId::MEMBER), RoleId::MEMBER);
                search.given(AssignmentKey {
                    target,
                    subject,
                    role,
                })?
            }
            None => search,
        })
    }

    /// Ends a search. Whatever is answered from its seats holds only as long as they do.
    pub(crate) fn finish(&self, search: SeatSearch) -> Metered<Seats> {
        search
            .finish()
            .inspect(|seats| self.clock().narrow(seats.valid_span))
    }

    /// See [`SeatSearch::first_steps`].
    pub(crate) fn first_steps(&self, subject: SubjectKey) -> Metered<Vec<(RoleId, NodeId)>> {
        let search = self.seat_search(Sought::Named);
        let steps = search.first_steps(subject)?;
        self.finish(search).map(|_| steps)
    }

    pub(crate) fn link_sources(&self) -> Metered<&'a LinkSources> {
        self.closures().link_sources(self.state(), self.work())
    }

    #[inline]
    fn kept_memberships(&self, who: &Who) -> Option<&'a Seats> {
        let seats = self.closures().seats().get(who.node?, self.state())?;
        self.clock().lies_within(seats.valid_span).then(|| {
            self.clock().narrow(seats.valid_span);
            seats
        })
    }

    /// Every group of the subject, and every holding that is carried up.
    pub(super) fn memberships(&self, who: &Who) -> Metered<Cow<'a, Seats>> {
        if let Some(kept) = self.kept_memberships(who) {
            return Ok(Cow::Borrowed(kept));
        }
        let state = self.state();
        let seats =
            self.find_seats(self.seat_search(Sought::LinksIn(self.link_sources()?)), who)?;
        // The seats of a subject that holds nothing are not kept. They are quick to find, and there
        // can be millions of such subjects.
        if let Some(node) = who
            .node
            .filter(|node| self.clock().is_instant() && !state.node(*node).held().is_empty())
        {
            self.closures().seats().keep(node, &seats, state);
        }
        Ok(Cow::Owned(seats))
    }

    /// The subject's memberships, unless finding them takes long. Then it returns only the subject
    /// itself, and the check searches from the resource.
    ///
    /// Each time that happens, the next try may take twice as long. So the memberships of a subject
    /// that keeps being asked about are found in the end, and kept, at twice their cost in all.
    #[inline]
    pub(super) fn seats_if_quick(&self, who: &Who) -> Metered<Cow<'a, Seats>> {
        match self.kept_memberships(who) {
            Some(kept) => Ok(Cow::Borrowed(kept)),
            None => self.try_for_memberships(who),
        }
    }

    fn try_for_memberships(&self, who: &Who) -> Metered<Cow<'a, Seats>> {
        let table = self.closures().seats();
        let doublings = who
            .node
            .map_or(0, |node| table.interruptions(node))
            .min(MAX_DOUBLINGS);
        if let Some(seats) = self
            .work()
            .attempt(FIRST_TRY_STEPS << doublings, || self.memberships(who))?
        {
            return Ok(seats);
        }
        if let Some(node) = who.node {
            table.note_interruption(node, self.state());
        }
        let valid_span = self.clock().unasked().valid_span();
        Ok(Cow::Owned(Seats::new(
            who.covering(self.state()).collect(),
            Vec::new(),
            Extent::Itself,
            valid_span,
        )))
    }

    /// Every seat of the subject that some assignment or override has as its subject.
    pub(super) fn all_seats(&self, who: &Who) -> Metered<Cow<'a, Seats>> {
        if !self.state().has_links() {
            return self.memberships(who);
        }
        self.find_seats(self.seat_search(Sought::Named), who)
            .map(Cow::Owned)
    }

    /// At least the seats that matter on a place, with the routes to them.
    ///
    /// It either follows every link from the subject, or only those that lead to the place. Both
    /// reach the seats that matter in the same order, so the trace is the same whichever is
    /// shorter.
    pub(super) fn traced_seats_at(&self, who: &Who, place: &Place) -> Metered<(Seats, Trace)> {
        let search = |sought: Sought| {
            let mut trace = Trace::default();
            let seats = self.find_seats(self.seat_search(sought).traced(&mut trace), who)?;
            Ok((seats.taken_as_complete(), trace))
        };
        if !self.state().has_links() {
            return search(Sought::Named);
        }
        self.work().race(
            || search(Sought::LinksIn(&self.link_sources_of(who, place)?)),
            || search(Sought::Named),
        )
    }

    /// The resources whose link seats can lead to a membership, or to something that applies to the
    /// place.
    fn link_sources_of(&self, who: &Who, place: &Place) -> Metered<LinkSources> {
        let mut link_sources = self.link_sources()?.clone();
        self.each_match(Some(who), place, &mut |matched, _| {
            self.work().spend(1)?;
            self.state().links_on(matched.target).try_for_each(|link| {
                self.work().spend(1)?;
                link_sources.add(vec![link.node()], self.state(), self.graph(), self.work())
            })
        })?;
        Ok(link_sources)
    }
}
