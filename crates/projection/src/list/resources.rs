//! The resources on which a subject has a permission: down from the targets of its grants.

use fixedbitset::FixedBitSet;
use grantlog_domain::{Access, Metered, Result, names};

use super::reach::{Reach, Targets};
use super::weighed::Weighed;
use crate::judge::{Binding, Formula, Gate, Grant, GrantIndex, Judge, Place, Subject, View};
use crate::page::{Page, Window};
use crate::state::{NodeClass, NodeId, Seals, TypeId};

impl View<'_> {
    pub fn list_resources(
        &self,
        subject: &str,
        permission: &str,
        type_name: &str,
        under: Option<&str>,
        window: &Window,
    ) -> Result<Page<String>> {
        let who = self.who(subject)?;
        names::label("permission", permission).and(names::type_name(type_name))?;
        let under = under
            .map(|text| self.resolve(text, names::resource))
            .transpose()?;
        let beneath = |it: Place| {
            (self.state().nodes()).descendants(Vec::from_iter(it.node), Seals::Ignored, self.work())
        };
        let within = under.flatten().map(beneath).transpose()?;

        let (judge, subject) = (Judge::new(self, permission)?, self.subject(who)?);
        let kind = self.state().type_id(type_name);
        let weighed = weigh(&judge, &subject, kind)?;
        let candidates = weighed.candidates();
        let own = self.place_of_target(NodeId::SELF, &who);
        let own = Place {
            node: who.node,
            ..own
        };
        let unlisted = candidates.all
            && within.is_none()
            && self.is_unlisted(type_name, &own, |place| judge.access(&subject, place))?;
        let among = match within {
            Some(within) if !candidates.all => Some(&within & &candidates.some),
            within => within.or((!candidates.all).then_some(candidates.some)),
        };
        let disputed = match self.gate(permission, kind, false) {
            Gate::Open => weighed.disputed(),
            _ => Reach::everything(),
        };
        let page = self.page_of_resources(kind, among.as_ref(), window, |slot| {
            if !disputed.has(slot) {
                return Ok(Access::Always);
            }
            let place = self.place_of(slot);
            weighed.access(&judge, slot, (&subject, &place), |it| {
                judge.evidence(&subject, &place, it)
            })
        })?;
        Ok(Page { unlisted, ..page })
    }
}

/// What the subject's grants are worth, and how far each group of them reaches.
fn weigh(judge: &Judge, subject: &Subject, kind: Option<TypeId>) -> Metered<Weighed<Reach>> {
    let (view, who) = (judge.view, subject.who);
    let index = GrantIndex::new(view, Some(judge.permission))?;
    let add = |to: &mut Weighed<Targets>, grant: &Grant, node, target: Option<Place>, above| {
        let binding = Binding {
            subject: Some(subject),
            target,
            above,
            ..Binding::default()
        };
        match to.group(judge.formula(grant, &binding)?) {
            Some(targets) if above => targets.below.push(node),
            Some(targets) => targets.here.push(node),
            None => {}
        }
        Metered::Ok(())
    };
    let reach_of = |(formula, targets): (Formula, Targets)| {
        let reach = view.reach_of(
            &targets,
            Seals::for_evidence(formula.lines()),
            who.node,
            kind,
        )?;
        view.work().spend_bytes(reach.some.len() / 64)?;
        Ok((formula, reach))
    };
    let (mut weighed, mut for_each_ancestor) = (Weighed::default(), Vec::new());
    for grant in index.of(subject.seats())? {
        let is_of_a_type = view.state().node(grant.target).class() == NodeClass::EveryOf;
        let target = Some(view.place_of_target(grant.target, &who)).filter(|_| !is_of_a_type);
        add(&mut weighed, &grant, grant.target, target, false)?;
        if is_of_a_type && index.reads_target(&grant) {
            for_each_ancestor.push(grant);
        } else if grant.target != NodeId::EVERYTHING {
            add(&mut weighed, &grant, grant.target, target, true)?;
        }
    }
    let mut reached = Weighed(
        weighed
            .0
            .into_iter()
            .map(reach_of)
            .collect::<Metered<_>>()?,
    );
    if for_each_ancestor.is_empty() {
        return Ok(reached);
    }
    // A condition sees each ancestor that a `type:*` names as another target. Only those above
    // what could be allowed matter.
    let candidates = match for_each_ancestor.iter().any(|it| index.may_allow(it, true)) {
        true => index.resources_of(subject, kind)?,
        false => reached.candidates(),
    };
    let mut weighed = Weighed::default();
    for ancestor in ancestors_of(candidates.slots(kind, view.state()), view)?
        .ones()
        .map(NodeId::at)
    {
        let every = view.state().every_of_type(ancestor);
        view.work().spend(for_each_ancestor.len())?;
        for grant in for_each_ancestor.iter().filter(|it| it.target == every) {
            add(
                &mut weighed,
                grant,
                ancestor,
                Some(view.place_of(ancestor)),
                true,
            )?;
        }
    }
    for group in weighed.0 {
        reached.0.push(reach_of(group)?);
    }
    Ok(reached)
}

fn ancestors_of(mut pending: Vec<NodeId>, view: &View) -> Metered<FixedBitSet> {
    let mut ancestors = FixedBitSet::new();
    while let Some(node) = pending.pop() {
        for parent in view.state().node(node).parents().iter() {
            view.work().spend(1)?;
            if !ancestors.contains(parent.index()) {
                ancestors.grow_and_insert(parent.index());
                pending.push(parent);
            }
        }
    }
    Ok(ancestors)
}
