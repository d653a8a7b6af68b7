//! Who has what, through what, and until when.
//!
//! `scope` proposes the pairs of subject and resource that something could allow. `rights` has the
//! judge decide them, once for all the resources that are alike.

mod rights;
mod scope;

use grantlog_domain::json::json_bytes;
use grantlog_domain::names::{EVERYTHING, prefix_of};
use grantlog_domain::{Metered, Result, ReviewItem, Right};

use self::rights::Rights;
use self::scope::Scope;
use crate::diff::{DiffFilter, OF_DELEGATION, StandIns};
use crate::judge::{GrantIndex, Permissions, Place, View, stands_in};
use crate::page::{Fill, Page, Window};
use crate::rows::Rows;

impl View<'_> {
    /// All access that fits a filter, in order of subject and resource, and always with stand-ins.
    ///
    /// Without a type of subject it leaves out groups, and what has only the access that everything
    /// has. A subject or resource that is not registered is reviewed as its stand-in.
    pub fn review(&self, filter: &DiffFilter, window: &Window) -> Result<Page<ReviewItem>> {
        filter.validate()?;
        let filter = DiffFilter {
            wide: true,
            ..*filter
        };
        let stand_ins = StandIns::of(&[self.state()], &filter, self.work())?.with_delegation();
        let permissions = Permissions::new(self, filter.permission, &[&stand_ins.permissions])?;
        let scope = Scope::new(self, filter, &stand_ins)?;
        let has_timers = self.state().next_due_after(self.clock().now).is_some();
        let ahead = has_timers.then(|| self.at_any_time());
        let ever_granted = GrantIndex::new(ahead.as_ref().unwrap_or(self), filter.permission)?;
        let rows = Rows::new(window, self.work());
        let subjects = rows.subjects(|| scope.subjects())?;
        Ok(rows.fill(&subjects, |rows, name| {
            let rights_of = |who| Rights::new(self, who, &permissions, &ever_granted);
            let witnesses = Vec::from_iter(scope.witnesses_of(name)?.into_iter().map(rights_of));
            let rights = rights_of(self.who_in_a_row(name));
            rows.each_resource(
                || scope.resources(name),
                |rows, resource| {
                    let mut item = ReviewItem::default();
                    let filled = add_rights(&mut item, rows, &rights, &scope, &witnesses);
                    if !item.rights.is_empty() {
                        item.subject = name.as_str().into();
                        item.resource = (!resource.is_empty()).then(|| resource.as_str().into());
                        let bytes = json_bytes(&item, usize::MAX);
                        rows.page.push(item, bytes);
                    }
                    filled
                },
            )
        })?)
    }
}

/// Adds the rights of the pair at which a page stands, but for those that a witness shows.
fn add_rights<'a>(
    item: &mut ReviewItem,
    rows: &mut Rows<ReviewItem>,
    rights: &Rights<'a>,
    scope: &Scope,
    witnesses: &[Rights<'a>],
) -> Metered<Fill> {
    let (view, permissions) = (scope.view, rights.permissions);
    let [subject, resource, first] = rows.next.clone();
    let place = view.place_in_a_row(&resource, &rights.who);
    let other_places = scope.witnesses_of_child(&place, &rights.who)?;
    let elsewhere = other_places.into_iter().map(|place| (rights, place, None));
    let of_others = witnesses
        .iter()
        .map(|it| (it, view.place_in_a_row(&resource, &it.who), None));
    let mut witnesses = Vec::from_iter(elsewhere.chain(of_others));
    let on = rights.on(&place)?;
    for number in on.candidates()?.into_ones() {
        let permission = permissions.name(number);
        if permission < first.as_str() || is_needless(permission, &place, view) {
            continue;
        }
        rows.next[2] = permission.into();
        if rows.page.is_out_of_work() {
            return Ok(Fill::Partial);
        }
        view.work().spend(4)?;
        let mut right = on.right(number)?;
        for (witness, place, its_rights) in &mut witnesses {
            let Some(it) = &right else { break };
            let its_rights = match its_rights {
                Some(known) => known,
                None => its_rights.insert(witness.on(place)?),
            };
            if its_rights.show(&on, number, it)? {
                right = None;
            }
        }
        if let Some(mut right) = right {
            if rows.page.is_full() {
                return Ok(Fill::Partial);
            }
            right.wide =
                stands_in(&subject) || stands_in(&resource) || prefix_of(permission).is_some();
            view.work().count(item.rights.len());
            add_beside_its_like(&mut item.rights, right, permission);
        }
        rows.page.advance();
    }
    Ok(Fill::Complete)
}

/// Where `*` gets through, it says all that the stand-in for the permissions of delegation would.
fn is_needless(permission: &str, place: &Place, view: &View) -> bool {
    permission == OF_DELEGATION
        && !view.state().wide_patterns().contains_key(OF_DELEGATION)
        && view.refusal(EVERYTHING, place).is_none()
}

/// Adds a permission to the right that comes the same way, or as a new one.
fn add_beside_its_like(rights: &mut Vec<Right>, mut right: Right, permission: &str) {
    let terms = |it: &Right| (it.access, it.wide, it.ends_at, it.more_ways);
    let is_alike = |it: &&mut Right| {
        terms(it) == terms(&right) && it.ways == right.ways && it.rules == right.rules
    };
    match rights.iter_mut().find(is_alike) {
        Some(alike) => alike.permissions.push(permission.into()),
        None => {
            right.permissions.push(permission.into());
            rights.push(right);
        }
    }
}
