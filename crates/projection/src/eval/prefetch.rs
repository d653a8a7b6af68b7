//! A check of a large tenant mostly waits for memory. Reading ahead, without acting on what is
//! read, lets the waits for its subject and its resource overlap. It has no bearing on the answer.

use std::hint::black_box;

use super::View;
use crate::state::{Node, Parents};

/// A tenant with fewer nodes stays in the processor's cache, and gains nothing.
const MIN_NODES: usize = 4096;
const MAX_ANCESTORS: usize = 16;

impl View<'_> {
    #[inline]
    pub(super) fn prefetch(&self, subject: &str, resource: &str) {
        let nodes = self.state().nodes();
        if nodes.slots().len() < MIN_NODES {
            return;
        }
        let subject = nodes.guess(subject);
        let resource = nodes.guess(resource);
        let mut node: &Node = &nodes[resource];
        black_box((node.class, nodes[subject].class));
        let seats = self.closures().seats().peek(subject);
        black_box(seats.map(|seats| {
            (
                seats.valid_span,
                seats.covering().first().copied(),
                seats.covering().last().copied(),
            )
        }));
        for _ in 0..MAX_ANCESTORS {
            black_box(
                node.assignments
                    .parts()
                    .left()
                    .and_then(<[_]>::first)
                    .copied(),
            );
            let Parents::One(parent) = node.parents else {
                return;
            };
            node = &nodes[parent];
        }
    }
}
