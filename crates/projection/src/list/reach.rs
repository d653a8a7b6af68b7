//! Turns the four sets of things that the lines of the decision table apply to into a page of the
//! things that are allowed.

use either::Either;
use fixedbitset::FixedBitSet;
use grantlog_domain::Metered;

use crate::eval::{Gate, View};
use crate::evidence::Evidence;
use crate::page::{Page, Window};
use crate::position::Position;
use crate::state::{NodeId, TypeId};

/// The things to which one line of the decision table applies.
#[derive(Default)]
pub(crate) struct Reach {
    /// The slots that it applies to.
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
pub(super) fn reach_of_lines(
    mut reach_of: impl FnMut(Evidence) -> Metered<Reach>,
) -> Metered<[Reach; 4]> {
    let [first, second, third, fourth] = Evidence::LINES;
    Ok([
        reach_of(first)?,
        reach_of(second)?,
        reach_of(third)?,
        reach_of(fourth)?,
    ])
}

impl View<'_> {
    /// The slots of a set, or without one of a type's resources, from the start of a window on.
    /// What is registered only for this question is left out.
    pub(super) fn candidates(
        &self,
        kind: TypeId,
        among: Option<&FixedBitSet>,
        window: &Window,
    ) -> impl Iterator<Item = NodeId> {
        let state = self.state();
        let from = window.from.node();
        let slots = match among {
            Some(set) => Either::Left(
                set.ones()
                    .map(NodeId::at)
                    .skip_while(move |node| *node < from),
            ),
            None => Either::Right(
                state
                    .type_slot(kind)
                    .resources
                    .iter_from(from)
                    .map(|(node, ())| node),
            ),
        };
        let has_given = state.is_for_a_question();
        slots.filter(move |node| !(has_given && state.node(*node).is_given()))
    }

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
        let unlisted = within.is_none()
            && gate.refusal(|| None).is_none()
            && Evidence::of_lines(|line| lines[line].all).allows();
        let Some(kind) = kind else {
            return Ok(Page {
                unlisted,
                ..Page::default()
            });
        };

        let allowing = || {
            lines
                .iter()
                .zip(Evidence::LINES)
                .filter(|(_, line)| line.allows())
                .map(|(reach, _)| reach)
        };
        let some = allowing().fold(FixedBitSet::new(), |some, reach| &some | &reach.some);
        let among = within
            .as_ref()
            .or((!allowing().any(|reach| reach.all)).then_some(&some));
        let candidates = self.candidates(kind, among, window);
        let is_allowed = |slot| {
            let node = nodes.at(slot);
            Ok(node.is_listed_as(kind)
                && Evidence::of_lines(|line| lines[line].has(slot)).allows()
                && gate.refusal(|| node.status()).is_none())
        };
        let slots = window.page_of_names(
            candidates,
            is_allowed,
            |slot| slot,
            Position::at_node,
            self.work(),
        )?;
        Ok(Page {
            items: nodes.names(&slots.items),
            next: slots.next,
            unlisted,
            conditional: Vec::new(),
        })
    }
}
