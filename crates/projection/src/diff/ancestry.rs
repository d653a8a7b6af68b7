//! What lies above one resource, worked out once for all the evaluators that ask about it.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::HashMap;
use grantlog_domain::Metered;

use super::ends::{End, Ends};
use crate::state::NodeId;

const MAX_KEPT: usize = 32;

/// Each ancestor of a resource and its `type:*`, with whether some path down from it passes no
/// sealed resource.
pub(super) type Ancestry = HashMap<NodeId, bool>;

#[derive(Default)]
pub(super) struct Ancestries(RefCell<HashMap<(End, NodeId), Rc<Ancestry>>>);

impl Ancestries {
    pub fn of(&self, ends: &Ends, end: End, resource: NodeId) -> Metered<Rc<Ancestry>> {
        let mut kept = self.0.borrow_mut();
        if let Some(known) = kept.get(&(end, resource)) {
            return Ok(known.clone());
        }
        let ancestry = Rc::new(walk_up(ends, end, resource)?);
        if kept.len() == MAX_KEPT {
            kept.clear();
        }
        kept.insert((end, resource), ancestry.clone());
        Ok(ancestry)
    }
}

fn walk_up(ends: &Ends, end: End, resource: NodeId) -> Metered<Ancestry> {
    let mut ancestry = Ancestry::default();
    let mut pending = vec![(resource, true)];
    while let Some((child, is_open)) = pending.pop() {
        let child = ends.node(end, child);
        let is_open = is_open && !child.is_sealed();
        for parent in child.parents().iter() {
            ends.work().spend(3)?;
            // An ancestor is taken twice at most: when it is first reached, and first reached
            // without a seal.
            if ancestry
                .get(&parent)
                .is_none_or(|was_open| is_open && !was_open)
            {
                ancestry.insert(parent, is_open);
                *ancestry
                    .entry(ends.state(end).every_of_type(parent))
                    .or_default() |= is_open;
                pending.push((parent, is_open));
            }
        }
    }
    Ok(ancestry)
}
