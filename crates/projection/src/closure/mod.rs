//! Closures over roles and seats. None of them holds a decision.
//!
//! A write only drops those that it may affect, and the next question rebuilds what it needs.
//! Clones of a projection share each closure until a write makes it untrue of one of them. That
//! holds for a closure that is not built yet, too: whichever clone is asked first builds it for
//! all.

mod adjacency;
mod cache_budget;
mod catalogue;
mod link_sources;
mod role_graph;
mod rulebook;
mod seat_search;
mod seat_table;
mod seats;
mod trace;
mod verdicts;

use std::sync::{Arc, OnceLock};

use grantlog_domain::{Metered, Work};

pub(crate) use self::catalogue::Catalogue;
pub(crate) use self::link_sources::LinkSources;
pub(crate) use self::role_graph::{RoleGraph, SeatGivers, roles_in};
pub(crate) use self::rulebook::{OverrideRule, RuleSet, Rulebook};
pub(crate) use self::seat_search::{SeatSearch, Sought};
pub(crate) use self::seat_table::SeatTable;
pub(crate) use self::seats::{ChosenSeats, Extent, Seat, Seats};
pub(crate) use self::trace::{Step, Trace};
pub(crate) use self::verdicts::{MAX_SCANNED_PATTERNS, Patterns, Verdicts, own_verdict};
use crate::state::{AssignmentKey, Effects, SeatEffect, State};

/// The closures of one state. Each is built when a question first needs it.
#[derive(Clone, Default)]
pub(crate) struct Closures {
    roles: Arc<OnceLock<RoleClosures>>,
    catalogue: Arc<OnceLock<Catalogue>>,
    /// The resources whose link seats can lead to a membership.
    link_sources: Arc<OnceLock<LinkSources>>,
    seats: SeatTable,
}

pub(crate) struct RoleClosures {
    pub graph: RoleGraph,
    pub patterns: Patterns,
    /// `None` for a tenant without rules.
    pub rulebook: Option<Box<Rulebook>>,
}

/// Makes a closure unbuilt for this state. Other states that share it keep theirs.
fn forget<T>(closure: &mut Arc<OnceLock<T>>) {
    match Arc::get_mut(closure) {
        Some(unshared) => drop(unshared.take()),
        None => *closure = Arc::default(),
    }
}

/// The steps of building the closures of roles.
fn steps_for_roles(state: &State) -> usize {
    4 * (state.roles().len() + state.size().definition_entries as usize)
}

impl Closures {
    /// Refuses brief work if the closures of roles would have to be built first, and are large.
    #[inline]
    pub fn expect_roles(&self, state: &State, work: &Work) -> Metered<()> {
        if self.roles.get().is_some() {
            Ok(())
        } else {
            work.expect(steps_for_roles(state))
        }
    }

    #[inline]
    pub fn roles(&self, state: &State, work: &Work) -> &RoleClosures {
        self.roles.get_or_init(|| {
            work.count_shared(steps_for_roles(state));
            RoleClosures {
                graph: RoleGraph::of(state),
                patterns: Patterns::of(state),
                rulebook: state.has_rules().then(|| Rulebook::of(state).into()),
            }
        })
    }

    pub fn catalogue(&self, state: &State, work: &Work) -> &Catalogue {
        self.catalogue.get_or_init(|| {
            let catalogue = Catalogue::of(state);
            work.count_shared(catalogue.size());
            catalogue
        })
    }

    pub fn link_sources(&self, state: &State, work: &Work) -> Metered<&LinkSources> {
        if let Some(link_sources) = self.link_sources.get() {
            return Ok(link_sources);
        }
        let link_sources =
            LinkSources::of_memberships(state, &self.roles(state, work).graph, work)?;
        Ok(self.link_sources.get_or_init(|| link_sources))
    }

    #[inline]
    pub fn seats(&self) -> &SeatTable {
        &self.seats
    }

    pub fn keep_no_seats(&mut self) {
        self.seats.keeps_nothing = true;
    }

    /// Drops or extends what an event has made untrue. `state` is the one after it.
    pub fn catch_up(&mut self, state: &State, effects: &Effects, work: &Work) {
        if effects.roles_changed {
            forget(&mut self.roles);
            self.forget_seats_and_link_sources();
        }
        if effects.roles_changed || effects.catalogue_changed {
            forget(&mut self.catalogue);
        }
        if effects.all_seats_changed {
            self.seats.forget_all();
        }
        if !effects.seats.is_empty() {
            // Updating the closures now saves a later question from rebuilding them. So this work
            // is outside the commit's budget, and cannot get the commit refused.
            let unlimited = Work::unlimited();
            if self
                .follow_seat_effects(state, &effects.seats, &unlimited)
                .is_none()
            {
                self.forget_seats_and_link_sources();
            }
            work.count_shared(unlimited.steps() as usize);
        }
    }

    fn forget_seats_and_link_sources(&mut self) {
        forget(&mut self.link_sources);
        self.seats.forget_all();
    }

    /// Updates the link sources, and forgets the seats of those whom the changes can reach. `None` if
    /// the closures that would tell are not built, since a write never builds one.
    fn follow_seat_effects(
        &mut self,
        state: &State,
        effects: &[SeatEffect],
        work: &Work,
    ) -> Option<()> {
        let graph = &self.roles.get()?.graph;
        let known = self.link_sources.get()?;
        let mut link_sources = known.clone();
        for effect in effects {
            match *effect {
                SeatEffect::NewJunction(node) => link_sources
                    .add_those_of_junction(node, state, graph, work)
                    .ok()?,
                SeatEffect::Assignment { key, on_junction } => {
                    let joins = on_junction && graph.is_joining(key.role);
                    if joins || (graph.is_seating(key.role) && link_sources.contains(key.target)) {
                        if key.subject.is_link() {
                            link_sources
                                .add(vec![key.subject.node()], state, graph, work)
                                .ok()?;
                        }
                        forget_seats_through(key, &mut self.seats, state);
                    }
                }
            }
        }
        if link_sources.len() != known.len() {
            self.link_sources = Arc::new(link_sources.into());
            self.seats.forget_all();
        }
        Some(())
    }
}

/// Forgets the seats of everyone whom an assignment covers.
fn forget_seats_through(key: AssignmentKey, table: &mut SeatTable, state: &State) {
    // Nobody can be seated in a resource that has no assignment on it and nothing beneath it, so
    // what it holds reaches no one else. That is the usual user who joins or leaves a group.
    let subject = state.node(key.subject.node());
    if subject.is_resource() && !subject.can_seat() {
        table.forget(key.subject.node());
    } else {
        table.forget_all();
    }
}
