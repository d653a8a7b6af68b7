//! One subject's rights, each with its ways and its end.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;
use grantlog_domain::{Access, Metered, Right, Time};

use crate::closure::{ChosenSeats, Trace};
use crate::judge::{
    Alike, Grant, GrantIndex, Judge, Permissions, Place, Subject, View, Who, explore,
};

pub(super) struct Rights<'a> {
    view: &'a View<'a>,
    pub who: Who<'a>,
    pub permissions: &'a Permissions<'a>,
    /// The grants that count now or at any time to come.
    ever_granted: &'a GrantIndex<'a>,
    /// For all places. Where roles are passed on by links, each has its own instead.
    seated: OnceCell<Rc<Seated<'a>>>,
}

/// The subject with its seats.
struct Seated<'a> {
    now: (Subject<'a>, Trace),
    /// With every seat that it has at any time to come.
    ever: RefCell<Alike<'a>>,
    /// The routes to those, if anything starts or expires.
    ever_trace: Option<Trace>,
    candidates: RefCell<HashMap<usize, FixedBitSet>>,
    /// By the group of resources and the permission.
    rights: RefCell<HashMap<(usize, usize), Option<Right>>>,
}

/// The rights on one place.
pub(super) struct RightsOn<'r, 'a> {
    of: &'r Rights<'a>,
    seated: Rc<Seated<'a>>,
    place: Place<'r>,
    group: Option<usize>,
}

impl<'a> Rights<'a> {
    pub fn new(
        view: &'a View<'a>,
        who: Who<'a>,
        permissions: &'a Permissions<'a>,
        ever_granted: &'a GrantIndex<'a>,
    ) -> Self {
        Self {
            view,
            who,
            permissions,
            ever_granted,
            seated: OnceCell::new(),
        }
    }

    fn seated_at(&self, place: &Place) -> Metered<Seated<'a>> {
        let now = self.view.traced_subject_at(self.who, place)?;
        let ahead = Some(self.ever_granted.view).filter(|it| !it.clock().is_instant());
        let (ever, ever_trace) = ahead
            .map(|it| it.traced_subject_at(self.who, place))
            .transpose()?
            .unzip();
        Ok(Seated {
            ever: Alike::new(ever.unwrap_or_else(|| now.0.clone()), self.ever_granted).into(),
            now,
            ever_trace,
            candidates: RefCell::default(),
            rights: RefCell::default(),
        })
    }

    pub fn on<'r>(&'r self, place: &Place<'r>) -> Metered<RightsOn<'r, 'a>> {
        let known = self.seated.get().cloned();
        let seated = known.map_or_else(|| self.seated_at(place).map(Rc::new), Ok)?;
        if !self.view.state().has_links() {
            self.seated.get_or_init(|| seated.clone());
        }
        let group = seated.ever.borrow_mut().group_of(place)?;
        Ok(RightsOn {
            of: self,
            seated,
            place: *place,
            group,
        })
    }
}

impl RightsOn<'_, '_> {
    /// The permissions that something could allow here.
    pub fn candidates(&self) -> Metered<FixedBitSet> {
        let (subject, mut kept) = (&self.seated.now.0, self.seated.candidates.borrow_mut());
        subject
            .view
            .work()
            .spend_bytes(self.of.permissions.len() / 8)?;
        if let Some(known) = self.group.and_then(|it| kept.get(&it)) {
            return Ok(known.clone());
        }
        let candidates = subject.on(&self.place, self.of.permissions)?.candidates;
        if let Some(group) = self.group {
            kept.insert(group, candidates.clone());
        }
        Ok(candidates)
    }

    /// Whether these have a permission whenever another's `right` gives it: with any input, and for
    /// as long.
    pub fn show(&self, other: &RightsOn, number: usize, right: &Right) -> Metered<bool> {
        let judge = Judge::new(self.of.view, self.of.permissions.name(number))?;
        let is_shown_now = match judge.access(&self.seated.now.0, &self.place)? {
            Access::Conditional if right.access == Access::Conditional => {
                let both = explore(&|it| {
                    let allows = |on: &RightsOn| judge.allows(&on.seated.now.0, &on.place, it);
                    Ok([allows(self)?, allows(other)?])
                })?;
                !both.may(&|it| *it == [false, true])
            }
            access => access >= right.access,
        };
        let Some(trace) = self.seated.ever_trace.as_ref().filter(|_| is_shown_now) else {
            return Ok(is_shown_now);
        };
        let end = self.end_of_access(judge.permission, trace)?;
        Ok(end.unwrap_or(Time::MAX) >= right.ends_at.unwrap_or(Time::MAX))
    }

    pub fn right(&self, number: usize) -> Metered<Option<Right>> {
        let key = self.group.map(|group| (group, number));
        if let Some(known) = key.and_then(|key| self.seated.rights.borrow().get(&key).cloned()) {
            return Ok(known);
        }
        let ((subject, trace), permission) = (&self.seated.now, self.of.permissions.name(number));
        let mut right = Judge::new(subject.view, permission)?.right(subject, trace, &self.place)?;
        if let Some((right, trace)) = right.as_mut().zip(self.seated.ever_trace.as_ref()) {
            right.ends_at = self.end_of_access(permission, trace)?;
        }
        if let Some(key) = key {
            self.seated.rights.borrow_mut().insert(key, right.clone());
        }
        Ok(right)
    }

    /// The first instant at which the subject could no longer have a permission. It looks only at
    /// the starts and expiries of the grants here, and of the routes to those.
    fn end_of_access(&self, permission: &str, trace: &Trace) -> Metered<Option<Time>> {
        let (view, ever_granted) = (self.of.view, self.of.ever_granted);
        let ever = &self.seated.ever.borrow().subject;
        let grants = ever.grants_at(&self.place, &ever_granted.rules, Some(permission))?;
        let matters = |it: &Grant| {
            it.role()
                .is_none_or(|role| ever_granted.matters(role, it.target))
        };
        let relevant = grants.iter().filter(|it| matters(&it.grant));
        let wanted = Vec::from_iter(relevant.map(|it| it.grant.seat()));
        let mut instant = view.clock().now;
        while instant < Time::MAX {
            let then = view.at_instant(instant);
            let counts = |key| then.clock().counts(view.state().period(key));
            let seats =
                ChosenSeats::from_iter(trace.seats_towards(&wanted, counts, view.work())?);
            let subject = then.subject_at_with(ever.who, &seats);
            if subject.access(permission, &self.place)? == Access::Never {
                return Ok(Some(instant));
            }
            instant = then.clock().valid_span().1;
        }
        Ok(None)
    }
}
