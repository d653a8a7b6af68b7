//! Sets of subjects or resources that some grants reach.

use fixedbitset::FixedBitSet;
use grantlog_domain::Metered;

use crate::judge::View;
use crate::state::{NodeClass, NodeId, Seals, State, TypeId};

#[derive(Default)]
pub(crate) struct Reach {
    /// The slots that are reached. Where no type is asked for, a `type:*` is among them as its own
    /// node.
    pub some: FixedBitSet,
    /// Everything of the type that is asked for is reached, registered or not.
    pub all: bool,
}

/// The targets of some grants.
#[derive(Default)]
pub(super) struct Targets {
    /// They reach what these name.
    pub here: Vec<NodeId>,
    /// They reach what lies beneath that.
    pub below: Vec<NodeId>,
}

impl Reach {
    pub fn everything() -> Self {
        Self {
            all: true,
            ..Self::default()
        }
    }

    #[inline]
    pub fn has(&self, node: NodeId) -> bool {
        self.all || self.some.contains(node.index())
    }

    pub fn add(&mut self, node: NodeId) {
        self.some.grow_and_insert(node.index());
    }

    /// Its registered resources. `kind` is the type that it was made for.
    pub fn resources(&self, kind: Option<TypeId>, view: &View) -> Metered<Vec<NodeId>> {
        let mut nodes = self.slots(kind, view.state());
        view.work().spend(1 + nodes.len())?;
        nodes.retain(|slot| {
            let node = view.state().node(*slot);
            node.is_resource() && kind.is_none_or(|kind| kind == node.kind())
        });
        Ok(nodes)
    }

    /// The same, and some slots that are no resource.
    pub fn slots(&self, kind: Option<TypeId>, state: &State) -> Vec<NodeId> {
        let of_type = |kind: TypeId| state.type_slot(kind).resources.keys();
        let some = || self.some.ones().map(NodeId::at);
        match (self.all, kind) {
            (true, Some(kind)) => of_type(kind).collect(),
            (true, None) => (0..state.nodes().slot_count()).map(NodeId::at).collect(),
            (false, Some(_)) => some().collect(),
            (false, None) => some()
                .map(|slot| state.node(slot))
                .filter(|node| node.class() == NodeClass::EveryOf)
                .flat_map(|node| of_type(node.kind()))
                .chain(some())
                .collect(),
        }
    }
}

impl View<'_> {
    /// The resources that grants on these targets reach. `own` is what `self` names.
    pub(super) fn reach_of(
        &self,
        targets: &Targets,
        seals: Seals,
        own: Option<NodeId>,
        kind: Option<TypeId>,
    ) -> Metered<Reach> {
        let every = kind.map(|kind| self.state().type_slot(kind).every);
        if (targets.here.iter()).any(|it| *it == NodeId::EVERYTHING || Some(*it) == every) {
            return Ok(Reach::everything());
        }
        let roots = self.resources_named_by(targets.below.clone(), own)?;
        let some = self
            .state()
            .nodes()
            .descendants(roots, seals, self.work())?;
        let mut reach = Reach { some, all: false };
        for &target in &targets.here {
            reach.add(own.filter(|_| target == NodeId::SELF).unwrap_or(target));
        }
        Ok(reach)
    }

    /// The registered resources that these targets name, or that lie beneath those, past any seal.
    pub(crate) fn resources_under(
        &self,
        targets: Vec<NodeId>,
        own: Option<NodeId>,
    ) -> Metered<Vec<NodeId>> {
        let below = targets.clone();
        let targets = Targets {
            here: targets,
            below,
        };
        self.reach_of(&targets, Seals::Ignored, own, None)?
            .resources(None, self)
    }

    /// The registered resources that targets other than `*` name.
    fn resources_named_by(
        &self,
        mut targets: Vec<NodeId>,
        own: Option<NodeId>,
    ) -> Metered<Vec<NodeId>> {
        targets.sort_unstable();
        targets.dedup();
        let mut resources = Vec::new();
        for target in targets {
            let node = self.state().node(target);
            match node.class() {
                NodeClass::Resource => resources.push(target),
                NodeClass::EveryOf => {
                    resources.extend(self.state().type_slot(node.kind()).resources.keys())
                }
                _ => resources.extend(own.filter(|_| target == NodeId::SELF)),
            }
        }
        self.work().spend(resources.len()).map(|()| resources)
    }
}
