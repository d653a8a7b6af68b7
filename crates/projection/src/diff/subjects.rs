//! The subjects whose access can differ: those whom a changed fact covers, or an unsettled seat.

use grantlog_domain::Metered;
use smol_str::SmolStr;

use super::comparison::{Comparison, Seat};
use super::ends::{ENDS, End};
use crate::eval::View;
use crate::list::{Allowing, CarriedUp, Reach};
use crate::state::{NodeClass, NodeId, State, SubjectKey, TypeId};

/// Their names, in no order and with repeats. Without a type, subjects of every type count.
pub(super) fn whose_access_may_differ<'a>(
    comparison: &Comparison<'a>,
    type_name: Option<&str>,
) -> Metered<Vec<&'a str>> {
    let mut names = Vec::new();
    for end in ENDS {
        let state = comparison.ends().state(end);
        let kind = match type_name.map(|name| state.type_id(name)) {
            Some(None) => continue,
            kind => kind.flatten(),
        };
        let region = comparison.region(end);
        let mut nodes = covered_resources(comparison, end, kind)?;
        nodes.extend(&region.touched.renamed);
        // What `self` names depends on who asks, so whoever is in the region may be affected there.
        if state.node(NodeId::SELF).is_target() {
            nodes.extend(region.resources());
        }
        comparison.ends().work().spend(nodes.len())?;
        let nodes = nodes.into_iter().map(|node| state.node(node));
        let wanted =
            nodes.filter(|node| node.is_resource() && kind.is_none_or(|kind| kind == node.kind()));
        names.extend(wanted.map(|node| node.name().as_str()));
    }
    Ok(names)
}

/// The subjects of the assignments and overrides through which anyone's access can differ.
fn subjects_of_facts(comparison: &Comparison, end: End) -> Metered<Vec<SubjectKey>> {
    let view = comparison.ends().view(end);
    let region = comparison.region(end);
    let mut subjects: Vec<SubjectKey> = region.touched.targets.keys().copied().collect();
    for subject in region.subjects_above() {
        if !comparison.is_settled((Seat::CoveredBy(subject), [true, true]))? {
            subjects.push(subject);
        }
    }
    let mut carried_up = CarriedUp::of(view, |_| true)?;
    for &node in &region.touched.moved {
        // Whoever is carried up through a moved resource arrives elsewhere.
        carried_up.on(view, node, &mut subjects)?;
        carried_up.below(view, node, &mut subjects)?;
    }
    if view
        .graph()
        .up_roles()
        .iter()
        .copied()
        .any(comparison.profiles().relevant_roles(end)?)
    {
        region
            .resources()
            .try_for_each(|node| carried_up.below(view, node, &mut subjects))?;
    }
    Ok(subjects)
}

fn covered_resources(
    comparison: &Comparison,
    end: End,
    kind: Option<TypeId>,
) -> Metered<Vec<NodeId>> {
    resources_covered_by(comparison.ends().view(end), kind, || {
        subjects_of_facts(comparison, end)
    })
}

/// The names of those whom anything on `*` or on one of these wide targets covers.
pub(super) fn on_wide_targets<'a>(view: &View<'a>, targets: &[SmolStr]) -> Metered<Vec<&'a str>> {
    let state = view.state();
    let rules = view.rules_for_any(None)?.unwrap_or_default();
    let allowing = Allowing::new(view, None, &rules)?;
    let covered = resources_covered_by(view, None, || {
        let mut subjects = Vec::new();
        let targets = targets.iter().filter_map(|name| state.nodes().named(name));
        for target in targets.chain([NodeId::EVERYTHING]) {
            view.add_subjects_holding(target, |role| allowing.role_anywhere(role), &mut subjects)?;
            allowing.add_overridden_subjects(target, &mut subjects)?;
        }
        Ok(subjects)
    })?;
    view.work().spend(covered.len())?;
    let nodes = covered.into_iter().map(|node| state.node(node));
    Ok(nodes
        .filter(|node| node.is_resource())
        .map(|node| node.name().as_str())
        .collect())
}

/// The resources of a type, or of any, that some subjects cover.
pub(super) fn resources_covered_by(
    view: &View,
    kind: Option<TypeId>,
    subjects: impl FnOnce() -> Metered<Vec<SubjectKey>>,
) -> Metered<Vec<NodeId>> {
    let state = view.state();
    // A page cannot end in the middle of this, so it gets a part of the budget. Taking everyone is
    // always safe.
    let work = view.work();
    let covered = work.attempt(work.budget() / 4, || view.covered(subjects()?, kind))?;
    let covered = covered.unwrap_or_else(|| Reach {
        all: true,
        ..Reach::default()
    });
    Ok(nodes_in(&covered, kind, state))
}

/// The slots of a reach that was made for a type, or for any. Some may be no resource.
pub(crate) fn nodes_in(covered: &Reach, kind: Option<TypeId>, state: &State) -> Vec<NodeId> {
    let of_type = |kind: TypeId| state.type_slot(kind).resources.keys();
    let some = || covered.some.ones().map(NodeId::at);
    match (covered.all, kind) {
        (true, Some(kind)) => of_type(kind).collect(),
        (true, None) => (0..state.nodes().slot_count()).map(NodeId::at).collect(),
        (false, Some(_)) => some().collect(),
        (false, None) => {
            let whole_types = some()
                .map(|slot| state.node(slot))
                .filter(|node| node.class() == NodeClass::EveryOf);
            whole_types
                .flat_map(|node| of_type(node.kind()))
                .chain(some())
                .collect()
        }
    }
}
