use foldhash::HashSet;

use super::ids::NodeId;
use super::nodes::Nodes;

impl Nodes {
    /// A depth-first search up from each start that visits every node once in all, with its stack on the heap.
    pub(super) fn parent_cycle(&self, starts: impl Iterator<Item = NodeId>) -> Option<Vec<NodeId>> {
        let (mut cleared, mut on_path) = (HashSet::default(), HashSet::default());
        // A leaf is on no cycle, which keeps the building of a deep chain linear.
        for start in starts.filter(|start| self[*start].has_children) {
            let mut path = vec![(start, self[start].parents.as_slice().iter())];
            on_path.insert(start);
            while let Some((node, parents)) = path.last_mut() {
                match parents.next() {
                    None => {
                        on_path.remove(node);
                        cleared.insert(*node);
                        path.pop();
                    }
                    Some(parent) if cleared.contains(parent) => {}
                    Some(parent) if on_path.insert(*parent) => {
                        path.push((*parent, self[*parent].parents.as_slice().iter()))
                    }
                    Some(parent) => {
                        return Some(path.iter().map(|(node, _)| *node).skip_while(|node| node != parent).collect());
                    }
                }
            }
        }
        None
    }
}
