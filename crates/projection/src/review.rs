//! Who has what, through what, and until when.
//!
//! The indexes give the pairs of subject and resource that something could allow. Each permission
//! of each pair is then decided as a check would be.

use std::borrow::Cow;

use either::Either;
use grantlog_domain::json::json_bytes;
use grantlog_domain::names::{self, ANONYMOUS, EVERYTHING, is_stand_in, prefix_of, type_of};
use grantlog_domain::{Access, Metered, Result, ReviewItem, Right, Stopped, Time};
use smol_str::{SmolStr, format_smolstr};

use crate::closure::{Catalogue, Seats, Trace};
use crate::diff::{DiffFilter, OF_DELEGATION, Resources, StandIns, nodes_in};
use crate::eval::{Place, View, Who};
use crate::list::{Allowing, Reach};
use crate::page::{Fill, Page, PageBuilder, Window};
use crate::position::Position;
use crate::state::NodeId;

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
        let subject = filter
            .subject
            .map(|text| self.name_in_a_review(text))
            .transpose()?;
        let resource = filter
            .resource
            .map(|text| self.name_in_a_review(text))
            .transpose()?;
        let stand_ins = StandIns::of(&[self.state()], &filter, self.work())?.with_delegation();
        let rules = self.rules_for_any(filter.permission)?.unwrap_or_default();
        let scope = Scope {
            view: self,
            filter,
            resource: resource.as_deref(),
            stand_ins: &stand_ins,
            allowing: Allowing::new(self, filter.permission, &rules)?,
            catalogue: self.catalogue_with(&stand_ins.permissions),
        };
        let next = window.from.row();
        let mut subjects = match &subject {
            Some(name) => vec![name.as_str()],
            None => scope.subjects()?,
        };
        subjects.retain(|name| *name >= next[0]);
        let mut items = Items {
            scope: &scope,
            page: PageBuilder::new(window, self.work()),
            open: None,
            next,
        };
        let filled = match items.fill(&subjects) {
            Ok(fill) => Ok(fill),
            Err(error) => Err(Stopped::behind(&error, self.work()).ok_or(error)?),
        };
        items.close();
        Ok(items.page.end_at(filled, Position::at_row(items.next))?)
    }

    fn name_in_a_review(&self, text: &str) -> Result<SmolStr> {
        let place = self.resolve(text, names::resource)?.unwrap_or_default();
        Ok(match place.node {
            Some(_) => place.name.into(),
            None => format_smolstr!("{}:*", type_of(text)),
        })
    }

    fn catalogue_with(&self, patterns: &[SmolStr]) -> Cow<'_, Catalogue> {
        if patterns.is_empty() {
            return Cow::Borrowed(self.catalogue());
        }
        let mut names = [self.catalogue().names.as_slice(), patterns].concat();
        names.sort();
        let catalogue = Catalogue::with_names(names, self.state());
        self.work().count(catalogue.size());
        Cow::Owned(catalogue)
    }

    /// The first instant at which a subject that has a permission no longer could.
    fn end_of_access(&self, who: Who, permission: &str, place: &Place) -> Metered<Option<Time>> {
        let mut instant = self.clock().now;
        if self.state().next_due_after(instant).is_none() {
            return Ok(None);
        }
        while instant < Time::MAX {
            let then = self.at_instant(instant);
            let (seats, _) = then.traced_seats_at(&who, place)?;
            if then.access(who, &seats, permission, place)? == Access::Never {
                return Ok(Some(instant));
            }
            instant = then.clock().valid_span().1;
        }
        Ok(None)
    }
}

/// What a review is about.
struct Scope<'a> {
    view: &'a View<'a>,
    filter: DiffFilter<'a>,
    /// The filter's resource, as rows name it.
    resource: Option<&'a str>,
    stand_ins: &'a StandIns,
    allowing: Allowing<'a>,
    catalogue: Cow<'a, Catalogue>,
}

impl<'a> Scope<'a> {
    /// Sorted.
    fn subjects(&self) -> Metered<Vec<&'a str>> {
        let state = self.view.state();
        let kind = self.filter.subject_type.map(|name| state.type_id(name));
        let reach = match self.resource {
            Some(name) => self
                .allowing
                .subjects(&self.view.place_named(name), kind.flatten())?,
            None => Reach {
                all: true,
                ..Reach::default()
            },
        };
        let is_granted = |name: &str| {
            state
                .nodes()
                .named(name)
                .is_some_and(|node| state.receives_anything(node))
        };
        let stand_ins = self.stand_ins.subjects.iter().map(SmolStr::as_str);
        let mut names = Vec::from_iter(stand_ins.filter(|name| {
            kind.is_some() || [ANONYMOUS, EVERYTHING].contains(name) || is_granted(name)
        }));
        for slot in nodes_in(&reach, kind.flatten(), state) {
            self.view.work().spend(2)?;
            let node = state.node(slot);
            let is_wanted = match kind {
                _ if !node.is_resource() => false,
                Some(kind) => kind == Some(node.kind()),
                None => {
                    (reach.some.contains(slot.index()) || self.stands_out(slot))
                        && !self.view.is_a_mere_group(slot)?
                }
            };
            names.extend(is_wanted.then_some(node.name().as_str()));
        }
        names.sort_unstable();
        names.dedup();
        Ok(names)
    }

    /// Whether anything is granted to a resource or to its type, so that it acts as a subject.
    fn stands_out(&self, node: NodeId) -> bool {
        let state = self.view.state();
        state.receives_anything(node) || state.receives_anything(state.every_of_type(node))
    }

    /// The resources on which a subject could be allowed, sorted.
    fn resources(&self, subject: &str, who: &Who) -> Metered<Vec<&'a str>> {
        if let Some(name) = self.resource {
            return Ok(vec![name]);
        }
        let state = self.view.state();
        let mut names = Vec::from_iter(self.stand_ins.resources_for(subject));
        let kind = match self.filter.resources {
            Resources::Tenant => return Ok(vec![""]),
            Resources::OfType(name) if state.type_id(name).is_none() => return Ok(names),
            Resources::OfType(name) => state.type_id(name),
            Resources::All => {
                names.push("");
                None
            }
        };
        let reach = self
            .allowing
            .resources(who, &*self.view.all_seats(who)?, kind)?;
        let nodes = nodes_in(&reach, kind, state);
        self.view.work().spend(2 * nodes.len())?;
        let nodes = nodes.into_iter().map(|node| state.node(node));
        let wanted =
            nodes.filter(|node| node.is_resource() && kind.is_none_or(|kind| kind == node.kind()));
        names.extend(wanted.map(|node| node.name().as_str()));
        names.sort_unstable();
        names.dedup();
        Ok(names)
    }

    /// The permissions that a subject could have on a place, in order.
    fn permissions(
        &self,
        who: &Who,
        seats: &Seats,
        place: &Place,
    ) -> Metered<impl Iterator<Item = &str> + use<'_>> {
        if let Some(permission) = self.filter.permission {
            return Ok(Either::Left(std::iter::once(permission)));
        }
        let numbers = self
            .view
            .candidate_permissions(who, seats, place, &self.catalogue)?;
        // Where `*` gets through, it says all that this stand-in would.
        let is_needless = !self
            .view
            .state()
            .wide_patterns()
            .contains_key(OF_DELEGATION)
            && self.view.refusal(EVERYTHING, place).is_none();
        let names = numbers
            .into_ones()
            .map(|number| self.catalogue.names[number].as_str());
        Ok(Either::Right(names.filter(move |name| {
            !(is_needless && *name == OF_DELEGATION)
        })))
    }
}

/// A page of items that is being filled.
struct Items<'a> {
    scope: &'a Scope<'a>,
    page: PageBuilder<'a, ReviewItem>,
    /// The item of the pair that is being judged, once that has any right.
    open: Option<ReviewItem>,
    /// Subject, resource and permission. All access before these is on this page or an earlier one.
    next: [&'a str; 3],
}

impl<'a> Items<'a> {
    fn fill(&mut self, subjects: &[&'a str]) -> Result<Fill> {
        for &subject in subjects {
            self.next = self.next.max([subject, "", ""]);
            if self.page.is_out_of_work() || self.add_subject(subject)? == Fill::Partial {
                return Ok(Fill::Partial);
            }
            self.page.advance();
        }
        Ok(Fill::Complete)
    }

    fn add_subject(&mut self, subject: &'a str) -> Result<Fill> {
        let view = self.scope.view;
        let who = view.who_in_a_row(subject);
        let mut seats = Default::default();
        let resources = self.scope.resources(subject, &who)?;
        let first = resources.partition_point(|resource| *resource < self.next[1]);
        for (count, &resource) in resources[first..].iter().enumerate() {
            self.next = self.next.max([subject, resource, ""]);
            if self.page.is_out_of_work() {
                return Ok(Fill::Partial);
            }
            let place = view.place_in_a_row(resource, &who);
            // Without links, the seats are the same wherever they are asked for.
            if count == 0 || view.state().has_links() {
                seats = view.traced_seats_at(&who, &place)?;
            }
            if self.add_pair(who, &seats, &place)? == Fill::Partial {
                return Ok(Fill::Partial);
            }
            self.close();
            self.page.advance();
        }
        Ok(Fill::Complete)
    }

    fn add_pair(&mut self, who: Who, seats: &(Seats, Trace), place: &Place) -> Result<Fill> {
        let view = self.scope.view;
        let [subject, resource, first] = self.next;
        for permission in self
            .scope
            .permissions(&who, &seats.0, place)?
            .skip_while(|name| *name < first)
        {
            self.next[2] = permission;
            if self.page.is_out_of_work() {
                return Ok(Fill::Partial);
            }
            view.work().spend(4)?;
            if let Some(mut right) = view.right(who, seats, permission, place)? {
                if self.page.is_full() {
                    return Ok(Fill::Partial);
                }
                right.ends_at = view.end_of_access(who, permission, place)?;
                right.wide = is_stand_in(subject)
                    || is_stand_in(resource)
                    || prefix_of(permission).is_some();
                self.add(right, permission);
            }
            self.page.advance();
        }
        Ok(Fill::Complete)
    }

    /// Adds a permission to the open item, beside those that come the same way.
    fn add(&mut self, mut right: Right, permission: &str) {
        let [subject, resource, _] = self.next;
        let rights = &mut self
            .open
            .get_or_insert_with(|| {
                let mut item = ReviewItem::default();
                item.subject = subject.into();
                item.resource = (!resource.is_empty()).then(|| resource.into());
                item
            })
            .rights;
        self.scope.view.work().count(rights.len());
        let is_alike = |it: &&mut Right| {
            (
                it.access,
                it.wide,
                it.ends_at,
                &it.ways,
                it.more_ways,
                &it.rules,
            ) == (
                right.access,
                right.wide,
                right.ends_at,
                &right.ways,
                right.more_ways,
                &right.rules,
            )
        };
        match rights.iter_mut().find(is_alike) {
            Some(alike) => alike.permissions.push(permission.into()),
            None => {
                right.permissions.push(permission.into());
                rights.push(right);
            }
        }
    }

    fn close(&mut self) {
        if let Some(item) = self.open.take() {
            let bytes = json_bytes(&item, usize::MAX);
            self.page.push(item, bytes);
        }
    }
}
