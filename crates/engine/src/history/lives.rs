//! The lives of assignments: first a page of grants, then the commits that amended or ended them.

use std::collections::BTreeMap;

use foldhash::HashMap;
use grantlog_api::{AssignmentRef, Cause, Ending, Event, FindHistory, Life, Page, Result, Stamp};
use grantlog_projection::{Position, Window};
use grantlog_store::Term;

use super::search::{Filter, MOST_BYTES_READ, Search};
use crate::Tenant;
use crate::cursor::Paging;

/// A revision, and the index of an event in it.
type Point = (u64, u32);

fn position((revision, event): Point) -> Position {
    Position { numbers: [(revision >> 32) as u32, revision as u32, event, 0], ..Position::default() }
}

fn point(position: &Position) -> Point {
    let [high, low, event, _] = position.numbers;
    (u64::from(high) << 32 | u64::from(low), event)
}

/// Every term under which something can happen to an assignment.
fn terms(of: &AssignmentRef) -> impl Iterator<Item = Term> {
    let resources = of.subject_id.into_iter().chain(of.target_id).map(Term::resource_deleted);
    resources
        .chain(of.subject_role.iter().chain([&of.role]).map(|role| Term::role_deleted(role)))
        .chain([Term::life(of)])
}

impl Tenant {
    /// Oldest grant first.
    pub async fn history(&self, mut find: FindHistory) -> Result<Page<Life>> {
        let present = self.present().await?;
        let paging = Paging::of(&mut find, "history", present.loaded.head.tenant_id)?;
        let loaded = present.loaded.clone();
        self.heavy(self.with_log(&present.loaded, move |reader| {
            let [subject, target, role] = [&find.subject, &find.target, &find.role].map(Option::as_deref);
            let search = Search::new(reader, &loaded, Filter { subject, target, role, actor: None })?;
            let (first, last) = (loaded.head.base_revision + 1, loaded.head.revision);
            let (mut lives, next) = grants(&search, point(&paging.window.from).max((first, 0)), last, &paging.window)?;
            follow(&search, &mut lives, last)?;
            let lives = lives.into_iter().map(|(_, life)| life).collect();
            Ok(Page::new(lives, paging.cursor(next.map(position)), last, present.stale))
        }))
        .await
    }
}

type Lives = Vec<(Point, Life)>;

fn grants(search: &Search, from: Point, last: u64, window: &Window) -> Result<(Lives, Option<Point>)> {
    let (mut lives, mut bytes, mut revision) = (Vec::new(), 0, from.0);
    loop {
        revision = if revision > last { revision } else { search.next(revision)? };
        if revision > last {
            return Ok((lives, None));
        }
        if bytes >= MOST_BYTES_READ {
            return Ok((lives, Some((revision, 0))));
        }
        let record = search.commit(revision)?;
        for (event, index) in record.each_event().zip(0..).filter(|(_, index)| (revision, *index) >= from) {
            let event = event?;
            if let (true, Event::Assigned { of, period, replaced: false, .. }) = (search.wants_event(&event), event) {
                if lives.len() == window.limit {
                    return Ok((lives, Some((revision, index))));
                }
                lives.push(((revision, index), Life::new(of, period, record.stamp(), None, None)));
            }
        }
        (bytes, revision) = (bytes + record.bytes().len(), revision + 1);
    }
}

/// Reads, in order, only the commits that the index names for a life that is still open.
fn follow(search: &Search, lives: &mut Lives, last: u64) -> Result<()> {
    let mut concerned: HashMap<Term, Vec<usize>> = HashMap::default();
    for (index, (_, life)) in lives.iter().enumerate() {
        terms(&life.of).for_each(|term| concerned.entry(term).or_default().push(index));
    }
    let mut agenda: BTreeMap<u64, Vec<Term>> = BTreeMap::new();
    for (term, indexes) in &concerned {
        agenda.entry(search.index.next(&[*term], lives[indexes[0]].0.0)?).or_default().push(*term);
    }
    while let Some((revision, mut due)) = agenda.pop_first().filter(|(revision, _)| *revision <= last) {
        let record = search.commit(revision)?;
        for (event, index) in record.each_event().zip(0..) {
            let event = event?;
            for &life in Term::of_life_change(&event).and_then(|term| concerned.get(&term)).into_iter().flatten() {
                let (granted, life) = &mut lives[life];
                if *granted < (revision, index) && life.ended.is_none() {
                    befall(life, &event, record.stamp());
                }
            }
        }
        if revision > search.index.through {
            // Beyond the index every commit is read, so the terms move on together.
            agenda.entry(revision + 1).or_default();
            continue;
        }
        due.retain(|term| concerned[term].iter().any(|life| lives[*life].1.ended.is_none()));
        for term in due {
            agenda.entry(search.index.next(&[term], revision + 1)?).or_default().push(term);
        }
    }
    Ok(())
}

fn befall(life: &mut Life, event: &Event, stamp: Stamp) {
    match event {
        Event::Assigned { period, .. } => (life.period, life.amended) = (*period, Some(stamp)),
        Event::AssignmentExpired { at, .. } => {
            let set_at = life.amended.as_ref().unwrap_or(&life.granted).time;
            life.ended = Some(Ending::new(Stamp { time: set_at.max(*at), ..stamp }, Cause::Expired));
        }
        Event::ResourceDeleted(_) => life.ended = Some(Ending::new(stamp, Cause::ResourceDeleted)),
        Event::RoleDeleted { .. } => life.ended = Some(Ending::new(stamp, Cause::RoleDeleted)),
        _ => life.ended = Some(Ending::new(stamp, Cause::Unassigned)),
    }
}
