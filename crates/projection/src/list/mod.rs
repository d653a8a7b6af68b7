//! Lists. Each walks indexes to gather the evidence for all its candidates at once.

mod covered;
mod permissions;
mod resources;
mod stored;
mod subjects;

use either::Either;
use fixedbitset::FixedBitSet;

pub(crate) use self::covered::Risers;
pub use self::stored::{AssignmentFilter, NameFilter, ResourceFilter};
use crate::eval::{Evidence, Gate, View};
use crate::state::ids::{NodeId, TypeId};
use crate::{Page, Position, Window};

/// The things to which one line of the decision table applies.
#[derive(Default)]
pub(crate) struct Reach {
    pub some: FixedBitSet,
    /// It applies to everything of the listed type, registered or not.
    pub all: bool,
}

impl Reach {
    #[inline]
    pub fn has(&self, node: NodeId) -> bool {
        self.all || self.some.contains(node.index())
    }

    pub fn add(&mut self, node: NodeId) {
        self.some.grow_and_insert(node.index());
    }
}

impl View<'_> {
    /// The resources of a type that the lines, in the order of `Evidence::LINES`, allow.
    fn allowed(
        &self,
        kind: Option<TypeId>,
        lines: [Reach; 4],
        gate: Gate,
        within: Option<FixedBitSet>,
        window: &Window,
    ) -> Page<String> {
        let nodes = &self.state.nodes;
        let unlisted = within.is_none()
            && gate.refusal(|| None).is_none()
            && Evidence::of_lines(|line| lines[line].all).reason().allows();
        let Some(kind) = kind else { return Page { unlisted, ..Page::default() } };

        let allowing = || lines.iter().zip(Evidence::LINES).filter(|(_, line)| line.reason().allows()).map(|(r, _)| r);
        let some = allowing().fold(FixedBitSet::new(), |some, reach| &some | &reach.some);
        let from = NodeId(window.from.numbers[0]);
        let candidates = match within.as_ref().or((!allowing().any(|reach| reach.all)).then_some(&some)) {
            Some(set) => Either::Left(set.ones().map(NodeId::at).skip_while(move |node| *node < from)),
            None => Either::Right(self.state.types[kind.index()].resources.iter_from(from).map(|(node, ())| node)),
        };
        let allowed = candidates.filter(|&slot| {
            let node = &nodes[slot];
            node.is_resource()
                && node.kind == kind
                && Evidence::of_lines(|line| lines[line].has(slot)).reason().allows()
                && gate.refusal(|| node.status()).is_none()
        });
        Page { unlisted, ..window.cut(allowed, |node| nodes.name(node), |node| Position::slot(node.0)) }
    }
}
