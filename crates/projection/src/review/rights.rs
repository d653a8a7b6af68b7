//! One subject's rights, each with its ways and its end.

use std::borrow::Cow;
use std::cell::RefCell;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;
use grantlog_domain::{Access, Metered, Right, Time};

use crate::closure::{Seats, Trace};
use crate::judge::{Alike, Grant, GrantIndex, Judge, Permissions, Place, Subject, View, Who};

pub(super) struct Rights<'a> {
    view: &'a View<'a>,
    pub who: Who<'a>,
    pub permissions: &'a Permissions<'a>,
    /// The grants that count now or at any time to come.
    ever_granted: &'a GrantIndex<'a>,
    seated: Option<Seated<'a>>,
}

/// The subject with its seats: for all places, or where roles are passed on by links, for one.
struct Seated<'a> {
    now: (Subject<'a>, Trace),
    /// With every seat that it has at any time to come.
    ever: Alike<'a>,
    /// The routes to those, if anything starts or expires.
    ever_trace: Option<Trace>,
    candidates: HashMap<usize, FixedBitSet>,
    /// By the group of resources and the permission.
    rights: RefCell<HashMap<(usize, usize), Option<Right>>>,
}

/// The rights on one place.
pub(super) struct RightsOn<'r> {
    /// The permissions that something could allow there.
    pub candidates: FixedBitSet,
    seated: &'r Seated<'r>,
    ever_granted: &'r GrantIndex<'r>,
    permissions: &'r Permissions<'r>,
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
            seated: None,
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
            ever: Alike::new(ever.unwrap_or_else(|| now.0.clone()), self.ever_granted),
            now,
            ever_trace,
            candidates: HashMap::default(),
            rights: RefCell::default(),
        })
    }

    pub fn on<'r>(&'r mut self, place: &Place<'r>) -> Metered<RightsOn<'r>> {
        let seated = match self
            .seated
            .take()
            .filter(|_| !self.view.state().has_links())
        {
            Some(seated) => seated,
            None => self.seated_at(place)?,
        };
        let seated = self.seated.insert(seated);
        let group = seated.ever.group_of(place)?;
        let candidates = match group.and_then(|it| seated.candidates.get(&it)) {
            Some(known) => known.clone(),
            None => seated.now.0.on(place, self.permissions)?.candidates,
        };
        self.view.work().spend_bytes(candidates.len() / 8)?;
        if let Some(group) = group {
            seated
                .candidates
                .entry(group)
                .or_insert_with(|| candidates.clone());
        }
        Ok(RightsOn {
            candidates,
            seated,
            ever_granted: self.ever_granted,
            permissions: self.permissions,
            place: *place,
            group,
        })
    }
}

impl RightsOn<'_> {
    pub fn subject(&self) -> &Subject<'_> {
        &self.seated.now.0
    }

    pub fn right(&self, number: usize) -> Metered<Option<Right>> {
        let key = self.group.map(|group| (group, number));
        if let Some(known) = key.and_then(|key| self.seated.rights.borrow().get(&key).cloned()) {
            return Ok(known);
        }
        let ((subject, trace), permission) = (&self.seated.now, self.permissions.name(number));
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
        let (view, ever) = (self.subject().view, &self.seated.ever.subject);
        let grants = ever.grants_at(&self.place, &self.ever_granted.rules, Some(permission))?;
        let matters = |it: &Grant| {
            it.role()
                .is_none_or(|role| self.ever_granted.matters(role, it.target))
        };
        let relevant = grants.iter().filter(|it| matters(&it.grant));
        let wanted = Vec::from_iter(relevant.map(|it| it.grant.seat()));
        let mut instant = view.clock().now;
        while instant < Time::MAX {
            let then = view.at_instant(instant);
            let counts = |key| then.clock().counts(view.state().period(key));
            let seats = Seats::of(trace.seats_towards(&wanted, counts, view.work())?);
            let subject = then
                .subject_with(ever.who, Cow::Owned(seats))
                .for_one_place();
            if subject.access(permission, &self.place)? == Access::Never {
                return Ok(Some(instant));
            }
            instant = then.clock().valid_span().1;
        }
        Ok(None)
    }
}
