//! The subjects that have a permission or a role on a resource: out from the grants that apply to it.

use std::cell::RefCell;

use foldhash::{HashMap, HashSet};
use grantlog_domain::{Access, Metered, Result, names};

use super::covered::CarriedUp;
use super::reach::Reach;
use super::weighed::Weighed;
use crate::judge::{Asker, Binding, Grant, GrantIndex, Judge, Place, TargetMatch, View, Who};
use crate::page::{Page, Window};
use crate::state::{NodeId, RoleId, SubjectKey, TypeId};

/// Whom some grants on the targets of one place cover.
#[derive(Default)]
struct Grantees {
    subjects: Vec<SubjectKey>,
    /// For the grants on `self`: the one resource that is the place's own, with their subjects.
    owners: Vec<(NodeId, Vec<SubjectKey>)>,
}

/// The holders of each role on each place that a condition has tested, while a list is made.
struct Holders<'h> {
    view: &'h View<'h>,
    kind: Option<TypeId>,
    known: RefCell<HashMap<String, HashMap<String, Reach>>>,
}

/// One item of a list of subjects.
struct Listed<'l>(NodeId, &'l Holders<'l>);

impl Asker for Listed<'_> {
    fn who(&self) -> Option<Who<'_>> {
        Some(self.1.view.place_of(self.0).who())
    }

    fn has_role(&self, role: &str, place: &Place, _: bool) -> Metered<Option<bool>> {
        let Holders { view, kind, known } = self.1;
        if let Some(holders) = known.borrow().get(role).and_then(|it| it.get(place.name)) {
            return Ok(Some(holders.has(self.0)));
        }
        let holders = view.holders(role, place, *kind)?;
        let has_it = holders.has(self.0);
        let mut known = known.borrow_mut();
        known
            .entry(role.into())
            .or_default()
            .insert(place.name.into(), holders);
        Ok(Some(has_it))
    }
}

impl Grantees {
    fn of(&mut self, matched: TargetMatch, place: &Place) -> &mut Vec<SubjectKey> {
        let owner = if matched.above {
            Some(matched.ancestor)
        } else {
            place.node
        };
        let Some(owner) = owner.filter(|_| matched.target == NodeId::SELF) else {
            return &mut self.subjects;
        };
        if self.owners.last().is_none_or(|(last, _)| *last != owner) {
            self.owners.push((owner, Vec::new()));
        }
        let last = self.owners.len() - 1;
        &mut self.owners[last].1
    }

    fn reach(self, kind: Option<TypeId>, view: &View) -> Metered<Reach> {
        let mut reach = view.covered(self.subjects, kind)?;
        for (owner, subjects) in self.owners {
            if view.covered(subjects, kind)?.has(owner) {
                reach.add(owner);
            }
        }
        view.work()
            .spend_bytes(reach.some.len() / 64)
            .map(|()| reach)
    }
}

impl View<'_> {
    pub fn list_subjects(
        &self,
        resource: Option<&str>,
        permission: &str,
        type_name: &str,
        window: &Window,
    ) -> Result<Page<String>> {
        let place = self.place(resource)?;
        names::label("permission", permission).and(names::type_name(type_name))?;
        if self.refusal(permission, &place).is_some() {
            return Ok(Page::default());
        }
        let judge = Judge::new(self, permission)?;
        let kind = self.state().type_id(type_name);
        let weighed = self.weigh_grants_on(&place, &judge, kind)?;
        let candidates = weighed.candidates();
        let access = |it: &Place| judge.access(&self.subject_at(it.who(), &place)?, &place);
        let unlisted = candidates.all && self.is_unlisted(type_name, &place, access)?;
        let holders = Holders {
            view: self,
            kind,
            known: RefCell::default(),
        };
        let among = (!candidates.all).then_some(&candidates.some);
        let disputed = weighed.disputed();
        let page = self.page_of_resources(kind, among, window, |slot| {
            if !disputed.has(slot) {
                return Ok(Access::Always);
            }
            let listed = Listed(slot, &holders);
            weighed.access(&judge, slot, (&listed, &place), |assumption| {
                judge.evidence(
                    &self.subject_at(self.place_of(slot).who(), &place)?,
                    &place,
                    assumption,
                )
            })
        })?;
        Ok(Page { unlisted, ..page })
    }

    pub fn list_holders(
        &self,
        resource: Option<&str>,
        role: &str,
        type_name: &str,
        window: &Window,
    ) -> Result<Page<String>> {
        let state = self.state();
        let place = self.place(resource)?;
        names::label("role name", role).and(names::type_name(type_name))?;
        let defined = state
            .role_id(role)
            .and_then(|role| state.role_definition(role));
        defined.ok_or_else(|| names::unknown_role(role))?;
        let kind = state.type_id(type_name);
        let holders = self.holders(role, &place, kind)?;
        let among = (!holders.all).then_some(&holders.some);
        let page = self.page_of_resources(kind, among, window, |_| Ok(Access::Always))?;
        Ok(Page {
            unlisted: holders.all,
            ..page
        })
    }

    /// The targets that apply to a place for any subject of a type. So `self` is among them for the
    /// place, and for each ancestor, that is of that type.
    fn matches_for(&self, place: &Place, kind: Option<TypeId>) -> Metered<Vec<TargetMatch>> {
        let mut matches = Vec::new();
        self.each_match(None, place, &mut |matched, node| {
            matches.push(matched);
            if node.is_resource() && Some(node.kind()) == kind {
                matches.push(TargetMatch {
                    target: NodeId::SELF,
                    ..matched
                });
            }
            Ok(())
        })?;
        Ok(matches)
    }

    fn holders(&self, role: &str, place: &Place, kind: Option<TypeId>) -> Metered<Reach> {
        let givers = self.givers_of(role)?;
        let gives = |role: RoleId, above| givers.of(role, above).allows();
        let carried_up = |above| CarriedUp::of(self, |role| gives(role, above));
        let mut carried_up = [carried_up(false)?, carried_up(true)?];
        let (mut grantees, mut seen) = (Grantees::default(), HashSet::default());
        for it @ TargetMatch { target, above, .. } in self.matches_for(place, kind)? {
            if !it.is_past_seal && (target == NodeId::SELF || seen.insert((target, above))) {
                let subjects = grantees.of(it, place);
                self.add_subjects_holding(target, |role| gives(role, above), subjects)?;
                carried_up[usize::from(above)].below(self, target, subjects)?;
            }
        }
        grantees.reach(kind, self)
    }

    /// What the grants on a place are worth, and whom each group of them covers.
    fn weigh_grants_on(
        &self,
        place: &Place,
        judge: &Judge,
        kind: Option<TypeId>,
    ) -> Metered<Weighed<Reach>> {
        let index = GrantIndex::new(self, Some(judge.permission))?;
        let mut up_roles = self.graph().up_roles().to_vec();
        self.work().spend(up_roles.len())?;
        up_roles.retain(|role| index.gives_evidence(*role));
        let mut weighed = Weighed::<Grantees>::default();
        let mut searches = HashMap::default();
        let mut seen = HashSet::default();
        for matched in self.matches_for(place, kind)? {
            let TargetMatch {
                target,
                above,
                is_past_seal,
                ..
            } = matched;
            let is_new = seen.insert((target, above, is_past_seal)) || target == NodeId::SELF;
            if !is_new && !index.rules.reads.depends_on_target() {
                continue;
            }
            let binding = Binding {
                subject: None,
                resource: Some(*place),
                target: Some(self.place_of_match(matched, &Who::default(), place)),
                above,
                is_past_seal,
            };
            for grant in index.on(target)? {
                if let Some(grantees) = weighed.group(judge.formula(&grant, &binding)?) {
                    grantees.of(matched, place).extend(grant.subject);
                }
            }
            for &role in &up_roles {
                let formula = judge.formula(&Grant::of_role(target, None, role), &binding)?;
                let key = (role, formula.clone());
                let Some(grantees) = weighed.group(formula) else {
                    continue;
                };
                // One search for each formula passes over what it has seen beneath another target.
                let mut search = match searches.remove(&key) {
                    Some(search) => search,
                    None => CarriedUp::of(self, |it| it == role)?,
                };
                search.below(self, target, &mut grantees.subjects)?;
                searches.insert(key, search);
            }
        }
        let reach = |(formula, grantees): (_, Grantees)| Ok((formula, grantees.reach(kind, self)?));
        weighed
            .0
            .into_iter()
            .map(reach)
            .collect::<Metered<_>>()
            .map(Weighed)
    }
}
