//! From the things that each line of the decision table applies to, to a page of those it allows.

use either::Either;
use fixedbitset::FixedBitSet;
use grantlog_domain::Metered;

use crate::eval::{Gate, View};
use crate::evidence::Evidence;
use crate::page::{Page, Position, Window};
use crate::state::{NodeId, TypeId};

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

/// The reach of each line, in the order of `Evidence::LINES`.
pub(super) fn reach_of_lines(mut reach_of: impl FnMut(Evidence) -> Metered<Reach>) -> Metered<[Reach; 4]> {
    let [first, second, third, fourth] = Evidence::LINES;
    Ok([reach_of(first)?, reach_of(second)?, reach_of(third)?, reach_of(fourth)?])
}

impl View<'_> {
    /// The resources of a type that the lines allow.
    pub(super) fn allowed(
        &self,
        kind: Option<TypeId>,
        lines: [Reach; 4],
        gate: Gate,
        within: Option<FixedBitSet>,
        window: &Window,
    ) -> Metered<Page<String>> {
        let nodes = self.state().nodes();
        let unlisted =
            within.is_none() && gate.refusal(|| None).is_none() && Evidence::of_lines(|line| lines[line].all).allows();
        let Some(kind) = kind else { return Ok(Page { unlisted, ..Page::default() }) };

        let allowing = || lines.iter().zip(Evidence::LINES).filter(|(_, line)| line.allows()).map(|(reach, _)| reach);
        let some = allowing().fold(FixedBitSet::new(), |some, reach| &some | &reach.some);
        let from = NodeId(window.from.numbers[0]);
        let candidates = match within.as_ref().or((!allowing().any(|reach| reach.all)).then_some(&some)) {
            Some(set) => Either::Left(set.ones().map(NodeId::at).skip_while(move |node| *node < from)),
            None => Either::Right(self.state().type_slot(kind).resources.iter_from(from).map(|(node, ())| node)),
        };
        let is_allowed = |slot| {
            let node = &nodes[slot];
            Ok(node.is_resource()
                && node.kind == kind
                && Evidence::of_lines(|line| lines[line].has(slot)).allows()
                && gate.refusal(|| node.status()).is_none())
        };
        let position = |node: NodeId| Position::slot(node.0);
        let page = window.cut_names(candidates, is_allowed, |node| nodes.name(node), position, self.work())?;
        Ok(Page { unlisted, ..page })
    }
}
