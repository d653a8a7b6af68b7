//! The candidates that only a summary has: an unregistered member of a group, and an unregistered
//! child of a resource.

use foldhash::HashSet;
use grantlog_domain::Metered;
use grantlog_domain::names::SELF;
use smol_str::SmolStr;

use super::candidates::Candidates;
use super::classes::Candidate;
use super::ends::ENDS;
use crate::bookmark::{Names, sorted};
use crate::judge::member_of;
use crate::state::NodeId;

impl<'a> Candidates<'a> {
    /// The stand-ins for members that a question could give, whose access may differ.
    pub fn given_members(&self) -> Metered<Names> {
        let ends = self.ends();
        let members = ends.stand_ins.members(&ENDS.map(|end| ends.state(end)));
        let groups = if members.is_empty() {
            Vec::new()
        } else {
            self.comparison.groups()?
        };
        ends.work().spend(4 * members.len() * groups.len())?;
        let names = members
            .iter()
            .flat_map(|it| groups.iter().map(|group| member_of(it, group)));
        sorted(names.collect(), ends.work())
    }

    /// The parents under which an unregistered child's access may differ. The targets of the
    /// subject's grants come first.
    pub fn given_parents(&self, candidate: &Candidate<'a>) -> Metered<Vec<SmolStr>> {
        let (comparison, ends, evaluators) = (self.comparison, self.ends(), candidate.evaluators());
        let mut pairs = self.own_divergences(candidate)?;
        for &divergence in &candidate.class.divergences {
            if self.is_concerned_by(candidate, divergence)? {
                pairs.push(divergence);
            }
        }
        let is_everywhere = comparison.type_rules_differ
            || Self::is_seen_otherwise(candidate)
            || pairs.iter().any(|it| !comparison.is_resource(*it));
        if ends.stand_ins.children.is_empty() || (pairs.is_empty() && !is_everywhere) {
            return Ok(Vec::new());
        }
        let divergences = pairs.len();
        let mut targets = HashSet::default();
        for (end, subject) in candidate.at_ends(ends) {
            let grants = ends.grants[end].of(subject.seats())?;
            for target in grants
                .iter()
                .flat_map(|it| ends.grants[end].parents_for(it))
            {
                let own = subject.who.node.filter(|_| target == NodeId::SELF);
                let pair = ends.pair(end, own.unwrap_or(target));
                if target != NodeId::EVERYTHING && targets.insert(pair) {
                    pairs.push(pair);
                }
            }
        }
        // Beside the divergences, one parent stands for all that pass down the same.
        let (mut seen, mut parents) = (HashSet::default(), Vec::new());
        for (index, pair) in pairs.into_iter().enumerate() {
            ends.work().spend(4)?;
            if comparison.is_resource(pair) {
                let profiles = comparison.passed_down(evaluators, pair)?;
                let is_new = seen.insert(profiles) || index < divergences;
                let is_open = profiles.iter().any(|it| comparison.profiles.is_open(*it));
                let is_tested = !ends.reads.roles.is_empty() && (is_open || index < divergences);
                if !is_new
                    || !(is_everywhere
                        || is_tested
                        || profiles[0] != profiles[1]
                        || ends.is_relabelled(pair))
                {
                    continue;
                }
            }
            let names = pair.nodes().map(|(end, node)| ends.node(end, node).name());
            for name in names.filter(|name| name.contains(':') || *name == SELF) {
                parents.push((!targets.contains(&pair), name));
            }
        }
        parents.sort_unstable();
        parents.dedup();
        Ok(parents.into_iter().map(|(_, name)| name.clone()).collect())
    }
}
