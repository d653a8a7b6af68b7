//! The history of assignments: first a page of grants, then the commits that amended or ended them.

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;

use foldhash::HashMap;
use grantlog_api::{
    AssignmentRef, Cause, Ending, Event, FindHistory, Life, LinkSide, Page, Period, Result, Stamp,
    Time,
};
use grantlog_domain::json::json_bytes;
use grantlog_domain::{Topic, Work};
use grantlog_projection::{Position, Window};
use grantlog_store::SearchTerm;

use super::search::{Filter, MAX_BYTES_READ, Search};
use crate::cursor::Paging;
use crate::scheduler::Lane;
use crate::session::Session;

/// Each time that following a page's grants takes this fraction of the budget, the page shrinks to
/// this fraction of its length.
const SHRINK_DIVISOR: usize = 4;

/// A revision, and the index of an event in it.
type Point = (u64, u32);

/// An assignment from its grant on. The grants of one commit share one `Stamp`, since its reason
/// can be long.
struct Granted {
    at: Point,
    of: AssignmentRef,
    period: Period,
    granted: Rc<Stamp>,
    amended: Option<Rc<Stamp>>,
    /// With the time at which the end took effect.
    ended: Option<(Rc<Stamp>, Time, Cause)>,
}

impl Granted {
    /// The terms of the search index under which an event can amend or end it.
    fn terms(&self) -> impl Iterator<Item = SearchTerm> {
        let of = &self.of;
        let resources = of
            .subject_id
            .into_iter()
            .chain(of.target_id)
            .map(SearchTerm::resource_deleted);
        let roles = of
            .subject_role
            .iter()
            .chain([&of.role])
            .map(|role| SearchTerm::role_deleted(role));
        let sides = [
            (LinkSide::Subject, &of.subject, of.subject_id),
            (LinkSide::Target, &of.target, of.target_id),
        ];
        let cleared = sides.into_iter().flat_map(|(side, name, id)| {
            [None, Some(of.role.as_str())].map(|role| SearchTerm::cleared(side, name, id, role))
        });
        resources
            .chain(roles)
            .chain(cleared)
            .chain([SearchTerm::assignment_changed(of)])
    }

    /// Takes in an event that has one of its terms.
    fn update(&mut self, event: &Event, stamp: Rc<Stamp>) {
        if let Event::Assigned { period, .. } = event {
            self.period = *period;
            self.amended = Some(stamp);
            return;
        }
        let mut time = stamp.time;
        let cause = match (event.topic(), event) {
            (_, Event::AssignmentExpired { at, .. }) => {
                let last_set = self.amended.as_ref().unwrap_or(&self.granted);
                time = last_set.time.max(*at);
                Cause::Expired
            }
            (Topic::Assignment(_) | Topic::Cleared(_), _) => Cause::Unassigned,
            (Topic::Resource(_), _) => Cause::ResourceDeleted,
            (Topic::Role(_), _) => Cause::RoleDeleted,
            // The history goes on showing an assignment unless it is known to have ended.
            (
                Topic::Override(_)
                | Topic::Rule(_)
                | Topic::OtherDefinition
                | Topic::Key
                | Topic::Clock
                | Topic::Unknown,
                _,
            ) => return,
        };
        self.ended = Some((stamp, time, cause));
    }

    fn into_life(self) -> Life {
        let ended = self.ended.map(|(stamp, time, cause)| {
            Ending::new(
                Stamp {
                    time,
                    ..Stamp::clone(&stamp)
                },
                cause,
            )
        });
        let mut life = Life::new(self.of, self.period, Stamp::clone(&self.granted));
        life.amended = self.amended.as_deref().cloned();
        life.ended = ended;
        life
    }
}

/// The grants of one page, oldest first.
struct Grants {
    items: Vec<Granted>,
    next: Option<Point>,
}

pub(crate) async fn page(session: &Session, mut find: FindHistory) -> Result<Page<Life>> {
    let present = session.present().await?;
    let paging = Paging::of(&mut find, "history", present.loaded.head.tenant_id)?;
    let log = session.log_of(&present.loaded);
    let read = move |work: &Work| {
        let head = &present.loaded.head;
        let (history, next) = log.read(|reader| {
            let [subject, target, role] =
                [&find.subject, &find.target, &find.role].map(Option::as_deref);
            let search = Search::new(
                reader,
                &present.loaded,
                Filter {
                    subject,
                    target,
                    role,
                    actor: None,
                },
                work,
            )?;
            let from = paging.window.from.event().max((head.base_revision + 1, 0));
            let mut grants = Grants::find(&search, from, head.revision, &paging.window, work)?;
            grants.follow(&search, head.revision, work)?;
            Ok(grants.into_history(paging.window.max_bytes))
        })?;
        Ok(Page::new(
            history,
            paging.cursor(next.map(Position::at_event)),
            head.revision,
            present.stale,
        ))
    };
    session
        .run(Lane::Lists, session.budget_without_refusal(), read)
        .await
}

impl Grants {
    fn find(search: &Search, from: Point, last: u64, window: &Window, work: &Work) -> Result<Self> {
        let last_step = work.one_budget_from_now();
        let mut items = Vec::new();
        let mut bytes_read = 0;
        let mut revision = from.0;
        loop {
            revision = if revision > last {
                revision
            } else {
                search.next(revision)?
            };
            if revision > last {
                return Ok(Self { items, next: None });
            }
            if bytes_read >= MAX_BYTES_READ || (bytes_read > 0 && work.steps() > last_step) {
                return Ok(Self {
                    items,
                    next: Some((revision, 0)),
                });
            }
            let record = search.commit(revision)?;
            let granted = Rc::new(record.stamp());
            for (event, index) in search.events(&record).zip(0..) {
                let event = event?;
                let at = (revision, index);
                let is_wanted = at >= from && search.wants_event(&event);
                if let (
                    true,
                    Event::Assigned {
                        of,
                        period,
                        replaced: false,
                        ..
                    },
                ) = (is_wanted, event)
                {
                    if items.len() == window.limit {
                        return Ok(Self {
                            items,
                            next: Some(at),
                        });
                    }
                    items.push(Granted {
                        at,
                        of,
                        period,
                        granted: granted.clone(),
                        amended: None,
                        ended: None,
                    });
                }
            }
            bytes_read += record.bytes().len();
            revision += 1;
        }
    }

    /// Reads, in order, only the commits that the index names for a grant that has not ended yet.
    fn follow(&mut self, search: &Search, last: u64, work: &Work) -> Result<()> {
        // The grants that may still be open under each term, oldest first.
        let mut open: HashMap<SearchTerm, VecDeque<usize>> = HashMap::default();
        for (index, grant) in self.items.iter().enumerate() {
            for term in grant.terms() {
                open.entry(term).or_default().push_back(index);
            }
        }
        // The next commit to read for each term, in the order of revisions.
        let mut next_commits: BTreeMap<u64, Vec<SearchTerm>> = BTreeMap::new();
        for (term, grants) in &open {
            next_commits
                .entry(search.next_with(&[*term], self.items[grants[0]].at.0)?)
                .or_default()
                .push(*term);
        }
        let share = work.budget() / SHRINK_DIVISOR as u64;
        let mut shrink_at = work.steps().saturating_add(share);
        while let Some((revision, mut terms)) = next_commits
            .pop_first()
            .filter(|(revision, _)| *revision <= last)
        {
            if work.steps() > shrink_at {
                self.shorten_to(self.items.len().div_ceil(SHRINK_DIVISOR));
                shrink_at = work.steps().saturating_add(share);
            }
            terms.retain(|term| {
                open.get_mut(term)
                    .is_some_and(|grants| self.drop_ended(grants))
            });
            let is_indexed = revision <= search.indexed_through();
            if terms.is_empty() && is_indexed {
                continue;
            }
            self.read_commit(revision, search, &mut open)?;
            if !is_indexed {
                // Beyond the index every commit is read, so the terms move on together.
                next_commits
                    .entry(search.commit_from(revision + 1))
                    .or_default();
                continue;
            }
            for term in terms {
                next_commits
                    .entry(search.next_with(&[term], revision + 1)?)
                    .or_default()
                    .push(term);
            }
        }
        Ok(())
    }

    fn read_commit(
        &mut self,
        revision: u64,
        search: &Search,
        open: &mut HashMap<SearchTerm, VecDeque<usize>>,
    ) -> Result<()> {
        let record = search.commit(revision)?;
        let stamp = Rc::new(record.stamp());
        for (event, index) in search.events(&record).zip(0..) {
            let event = event?;
            let Some(grants) =
                SearchTerm::of_assignment_change(&event).and_then(|term| open.get_mut(&term))
            else {
                continue;
            };
            while self.drop_ended(grants) && self.items[grants[0]].at < (revision, index) {
                let grant = &mut self.items[grants[0]];
                grant.update(&event, stamp.clone());
                // An amendment is of one assignment, of which only one grant is open at a time.
                if grant.ended.is_none() {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Takes the grants that have ended, or have left the page, off the front. Returns whether any
    /// is left.
    fn drop_ended(&self, grants: &mut VecDeque<usize>) -> bool {
        while grants
            .pop_front_if(|index| {
                self.items
                    .get(*index)
                    .is_none_or(|grant| grant.ended.is_some())
            })
            .is_some()
        {}
        !grants.is_empty()
    }

    fn shorten_to(&mut self, length: usize) {
        self.next = self.items.get(length).map(|grant| grant.at).or(self.next);
        self.items.truncate(length);
    }

    fn into_history(self, max_bytes: usize) -> (Vec<Life>, Option<Point>) {
        let mut history = Vec::new();
        let mut bytes = 0;
        for grant in self.items {
            if bytes >= max_bytes {
                return (history, Some(grant.at));
            }
            let life = grant.into_life();
            bytes += json_bytes(&life, max_bytes);
            history.push(life);
        }
        (history, self.next)
    }
}
