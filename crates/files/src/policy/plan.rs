//! The changes that make a tenant match a policy.

use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use anyhow::Result;
use grantlog_api::{Change, Claims, Effect, ResourceUpdate, Time};
use grantlog_domain::MEMBER;
use grantlog_domain::names::{label, type_of};

use super::Policy;
use super::facts::{digest, identity, in_words, is_seen};
use super::role_marks::{managed_by, manager, plain_member};
use crate::changes::Located;

/// So many digests fit any commit that a server can be set to.
const CLAIMS_IN_A_CHANGE: usize = 500;

#[derive(Clone, Copy)]
pub struct Mode {
    pub prune: bool,
    /// The policy is one of several sources of the tenant's roles, and touches only its own.
    pub shared: bool,
    pub overwrite: bool,
    /// A prune spares what the policy did not make.
    pub only_own: bool,
}

/// Whether a rollout leaves a tenant's own fact with this one's identity. One that differs can be a
/// deny. A deny that is the same is not claimed either, or a later prune would lift it.
fn must_stay_the_tenants(wanted: &Change, differs: bool) -> bool {
    match wanted {
        Change::Assign(_) => differs,
        Change::PutOverride(it) => differs || it.effect == Effect::Deny,
        Change::PutRule(it) => differs || it.effect == Effect::Deny,
        _ => false,
    }
}

/// What makes a tenant match a policy.
#[derive(Default)]
pub struct Plan {
    pub changes: Vec<Located>,
    /// What it removes, though the policy did not make it.
    pub foreign: Vec<String>,
    /// Where a rollout finds that the tenant has changed or removed what the policy wants.
    pub drift: Vec<String>,
}

struct Planner<'a> {
    policy: &'a Policy,
    mode: Mode,
    /// The stored facts that the policy has not named so far.
    stored: BTreeMap<(u8, [String; 4]), Change>,
    claimed: &'a BTreeSet<String>,
    /// What the policy claims after the plan.
    claims: BTreeSet<String>,
    plan: Plan,
}

/// `stored` is the tenant's definitions, and its data of the kinds that the policy has. `claimed`
/// is what the tenant has on record as this policy's, and `None` if it can keep no such record.
pub fn plan(
    policy: &Policy,
    stored: Vec<Change>,
    claimed: Option<&BTreeSet<String>>,
    mode: Mode,
) -> Result<Plan> {
    let stored = stored
        .into_iter()
        .filter_map(|change| Some((identity(&change)?, change)))
        .collect();
    let none = BTreeSet::new();
    let mut planner = Planner {
        policy,
        mode,
        stored,
        claimed: claimed.unwrap_or(&none),
        claims: BTreeSet::new(),
        plan: Plan::default(),
    };
    let now = Time::from(SystemTime::now());
    for located in policy.definitions.iter().chain(&policy.data) {
        planner.want(located, now)?;
    }
    if mode.prune {
        planner.prune()?;
    }
    // A tenant that matches gets no commit, not even for the record.
    if !planner.plan.changes.is_empty()
        && claimed.is_some()
        && label("policy name", &policy.name).is_ok()
    {
        planner.record_claims();
    }
    Ok(planner.plan)
}

impl Planner<'_> {
    fn is_ours(&self, stored: &Change) -> bool {
        self.claimed.contains(&digest(stored))
            || matches!(stored, Change::PutRole(role) if manager(role).as_ref() == Some(&self.policy.name))
    }

    /// The fact as it is to be stored. `None` for one that has expired, since writing it would only
    /// have it expire again.
    fn wanted(
        &self,
        Located { line, change }: &Located,
        old: Option<&Change>,
        now: Time,
    ) -> Result<Option<Change>> {
        let (policy, mode) = (self.policy, self.mode);
        Ok(match (change.clone(), old) {
            (Change::PutRole(new), Some(stored @ Change::PutRole(old))) => {
                let is_same = managed_by(&new, None) == managed_by(old, None);
                let is_ours = self.is_ours(stored);
                if mode.shared && !mode.overwrite && !is_ours && !is_same && *old != plain_member()
                {
                    let cause = format!(
                        "the tenant has a role {:?} of its own: rename one of them, or pass \
                         --overwrite",
                        old.name
                    );
                    return Err(policy.at(*line, cause));
                }
                let stays = is_same && (is_ours || !mode.shared);
                Some(if stays {
                    stored.clone()
                } else {
                    Change::PutRole(managed_by(&new, Some(&policy.name)))
                })
            }
            (Change::PutRole(new), _) => Some(Change::PutRole(managed_by(
                &new,
                manager(&new).as_deref().or(Some(&policy.name)),
            ))),
            (Change::PutResource(mut new), _) => {
                new.parents = new
                    .parents
                    .map(|parents| BTreeSet::from_iter(parents).into_iter().collect());
                Some(Change::PutResource(new))
            }
            (Change::Assign(new), None) if new.expires_at.is_some_and(|end| end <= now) => None,
            (Change::PutOverride(new), None) if new.expires_at.is_some_and(|end| end <= now) => {
                None
            }
            (new, _) => Some(new),
        })
    }

    fn want(&mut self, located: &Located, now: Time) -> Result<()> {
        let old = identity(&located.change).and_then(|identity| self.stored.remove(&identity));
        let Some(new) = self.wanted(located, old.as_ref(), now)? else {
            return Ok(());
        };
        let is_needed = old.as_ref() != Some(&new);
        if self.mode.shared {
            let is_own = old
                .as_ref()
                .is_some_and(|old| !self.claimed.contains(&digest(old)));
            if is_own && !self.mode.overwrite && must_stay_the_tenants(&new, is_needed) {
                self.plan
                    .drift
                    .push(format!("keeps its own {}", in_words(&new)));
                return Ok(());
            }
            if is_needed
                && (self.claimed.contains(&digest(&new)) || (is_own && !self.claimed.is_empty()))
            {
                self.plan.drift.push(format!(
                    "gets the policy's {} in place of what it has",
                    in_words(&new)
                ));
            }
        }
        self.claims.insert(digest(&new));
        self.plan.changes.extend(is_needed.then_some(Located {
            line: located.line,
            change: new,
        }));
        Ok(())
    }

    fn prune(&mut self) -> Result<()> {
        let policy = self.policy;
        let (mentioned, listed_types) = mentions(policy);
        let spares_others = self.mode.shared || self.mode.only_own;
        // A job that was set up before the tenant had rules must not remove a deny, nor what it
        // names.
        let is_spared = |planner: &Self, old: &Change| {
            (matches!(old, Change::PutRule(_)) && policy.conditions.is_none())
                || (spares_others && !planner.is_ours(old))
        };
        let kept = self
            .stored
            .values()
            .filter(|old| is_spared(self, old))
            .chain(policy.definitions.iter().map(|it| &it.change));
        let mut named_by_rules = BTreeSet::new();
        for change in kept {
            if let Change::PutRule(rule) = change {
                named_by_rules.extend(rule.resources()?);
            }
        }
        let is_needed = |planner: &Self, old: &Change| {
            let Change::PutResource(ResourceUpdate { resource, .. }) = old else {
                return false;
            };
            let is_covered = policy.all_resources
                || listed_types.contains(type_of(resource))
                || planner.is_ours(old);
            !is_covered
                || mentioned.contains(resource.as_str())
                || named_by_rules.contains(resource)
        };
        let mut removals = Vec::new();
        for (identity, old) in std::mem::take(&mut self.stored) {
            match removal(&old).filter(|_| !is_spared(self, &old) && !is_needed(self, &old)) {
                Some(change) => {
                    let foreign = (!self.is_ours(&old)).then(|| in_words(&old));
                    self.plan.foreign.extend(foreign);
                    removals.push(Located { line: 0, change });
                }
                None => _ = self.stored.insert(identity, old),
            }
        }
        // If the plan takes several commits, no state in between may allow more than the end. So
        // grants are removed first, and bans last.
        let (first, last): (Vec<_>, Vec<_>) = removals
            .into_iter()
            .partition(|it| matches!(it.change, Change::Unassign(_)));
        self.plan.changes.splice(..0, first);
        self.plan.changes.extend(last);
        Ok(())
    }

    /// What the policy made earlier stays its own for as long as that is there, so that a later
    /// prune finds it.
    fn record_claims(&mut self) {
        self.claims.extend(
            self.stored
                .values()
                .map(digest)
                .filter(|it| self.claimed.contains(it)),
        );
        let add = Vec::from_iter(self.claims.difference(self.claimed).cloned());
        let remove = Vec::from_iter(
            self.claimed
                .difference(&self.claims)
                .filter(|it| is_seen(it, self.policy.sections))
                .cloned(),
        );
        let (mut add, mut remove) = (
            add.chunks(CLAIMS_IN_A_CHANGE / 2),
            remove.chunks(CLAIMS_IN_A_CHANGE / 2),
        );
        while let parts @ ([Some(_), _] | [_, Some(_)]) = [add.next(), remove.next()] {
            let [add, remove] = parts.map(|part| part.unwrap_or_default().to_vec());
            self.plan.changes.push(Located {
                line: 0,
                change: Change::Claim(Claims::new(&self.policy.name, add, remove)),
            });
        }
    }
}

/// The resources that the policy names anywhere, and the types of those under `resources`.
fn mentions(policy: &Policy) -> (BTreeSet<&str>, BTreeSet<&str>) {
    let mut names = BTreeSet::<&String>::new();
    let mut types = BTreeSet::new();
    for located in policy.definitions.iter().chain(&policy.data) {
        match &located.change {
            Change::PutResource(it) => {
                types.insert(type_of(&it.resource));
                names.extend(it.parents.iter().flatten());
            }
            Change::Assign(it) => names.extend([&it.subject, &it.target]),
            Change::PutOverride(it) => names.extend([&it.subject, &it.target]),
            Change::PutTemplate(it) => names.extend(
                it.assignments
                    .iter()
                    .flat_map(|entry| [&entry.subject, &entry.target]),
            ),
            _ => {}
        }
    }
    (names.into_iter().map(String::as_str).collect(), types)
}

/// The built-in role cannot be removed, so a prune makes it plain again.
fn removal(stored: &Change) -> Option<Change> {
    match stored {
        Change::PutRole(it) if *it == plain_member() => None,
        Change::PutRole(it) if it.name == MEMBER => Some(Change::PutRole(plain_member())),
        _ => stored.removal(),
    }
}
