//! What a question brings along: its `context`, the facts that it gives, and whether it asks what
//! is possible.
//!
//! Given groups and parents are applied to a copy of the projection, as a commit would apply them.
//! So they count exactly as stored ones do, in every kind of question.

use grantlog_domain::json::JsonShape;
use grantlog_domain::names::{self, Form};
use grantlog_domain::{
    Change, Code, CommitLimits, Given, IdBlock, MEMBER, Properties, ResourceUpdate, Result, decide,
    validate,
};

use super::View;
use crate::projection::Projection;
use crate::state::{AssignmentKey, RoleId, SubjectKey};

const MAX_INPUT_BYTES: usize = 64 * 1024;
const MAX_INPUT_LEVELS: usize = 16;
const MAX_GROUPS: usize = 1000;
const MAX_PARENTS: usize = 100;

/// Copying a projection takes so many steps, and one more for each of so many nodes.
const STEPS_FOR_A_COPY: usize = 256;
const NODES_IN_A_STEP: usize = 1024;

/// The subject or the resource of a question.
#[derive(Clone, Copy, Debug, Default)]
pub enum Side<'q> {
    /// The question names it. `None` is the tenant itself.
    Named(Option<&'q str>),
    /// The question is about many, so nothing can be given for it.
    #[default]
    Listed,
}

/// All of a question that rules may see, beside its names.
#[derive(Clone, Copy, Debug, Default)]
pub struct Situation<'q> {
    pub subject: Side<'q>,
    pub resource: Side<'q>,
    /// Without it, the question is about all permissions.
    pub permission: Option<&'q str>,
    pub context: Option<&'q Properties>,
    pub given: Option<&'q Given>,
    /// It asks who could, with any input that was not sent.
    pub is_possible: bool,
    /// Input that no rule for the permission reads is dropped, and so is under no limit.
    pub drops_unread_input: bool,
}

/// The JSON that a question sends.
#[derive(Clone, Copy)]
pub(super) struct Sent<'a> {
    pub context: &'a str,
    pub subject: &'a str,
    pub resource: &'a str,
    pub action: &'a str,
    pub is_partial: bool,
}

impl Sent<'_> {
    pub const NOTHING: Self = Self {
        context: "",
        subject: "",
        resource: "",
        action: "",
        is_partial: false,
    };

    fn parts(&self) -> [&str; 4] {
        [self.context, self.subject, self.resource, self.action]
    }
}

impl<'q> Situation<'q> {
    fn sent(&self) -> Sent<'q> {
        let json = |properties: Option<&'q Properties>| {
            properties
                .filter(|it| !it.is_empty())
                .map_or("", Properties::as_json)
        };
        Sent {
            context: json(self.context),
            subject: json(self.given.map(|given| &given.subject.properties)),
            resource: json(self.given.map(|given| &given.resource.properties)),
            action: json(self.given.map(|given| &given.action.properties)),
            is_partial: self.is_possible,
        }
    }

    fn groups_and_parents(&self) -> (&'q [String], &'q [String]) {
        self.given.map_or((&[], &[]), |given| {
            (&given.subject.member_of, &given.resource.parents)
        })
    }

    /// Returns the bytes of the input.
    fn check(&self, sent: &Sent) -> Result<usize> {
        let (groups, parents) = self.groups_and_parents();
        let sides = [
            (
                "subject",
                self.subject,
                sent.subject.is_empty() && groups.is_empty(),
            ),
            (
                "resource",
                self.resource,
                sent.resource.is_empty() && parents.is_empty(),
            ),
        ];
        for (name, side, is_empty) in sides {
            if matches!(side, Side::Listed) && !is_empty {
                let detail = format!(
                    "given.{name} means nothing here, since this lists {name}s: leave it out"
                );
                return Err(Code::Malformed.because(detail));
            }
        }
        let names = groups.iter().chain(parents).map(String::as_str);
        let bytes = sent.parts().into_iter().chain(names).map(str::len).sum();
        let is_too_deep = |json: &str| JsonShape::of(json.as_bytes()).levels > MAX_INPUT_LEVELS;
        let passed = if bytes > MAX_INPUT_BYTES {
            format!("context and given take {bytes} bytes; the limit is {MAX_INPUT_BYTES}")
        } else if sent.parts().into_iter().any(is_too_deep) {
            format!("context and given are limited to {MAX_INPUT_LEVELS} levels")
        } else if groups.len() > MAX_GROUPS {
            format!("given.subject.member_of is limited to {MAX_GROUPS} groups")
        } else if parents.len() > MAX_PARENTS {
            format!("given.resource.parents is limited to {MAX_PARENTS} parents")
        } else {
            return Ok(bytes);
        };
        Err(Code::TooLarge.because(passed))
    }
}

/// The name of a side, which must be one resource for `field` to be given.
fn one_resource<'q>(side: Side<'q>, field: &str) -> Result<&'q str> {
    match side {
        Side::Named(Some(name)) if names::form(name).map(Form::is_resource)? => Ok(name),
        _ => Err(Code::Malformed.because(format!(
            "given.{field} needs a question that names one, as type:id"
        ))),
    }
}

impl View<'_> {
    /// Puts a question to this view in a situation.
    #[inline]
    pub fn within<T>(
        &self,
        situation: &Situation,
        ask: impl FnOnce(&View) -> Result<T>,
    ) -> Result<T> {
        if situation.context.is_none() && situation.given.is_none() && !situation.is_possible {
            return ask(self);
        }
        let mut sent = situation.sent();
        if situation.drops_unread_input {
            sent = self.as_far_as_read(sent, situation.permission)?;
        }
        self.work.spend_bytes(situation.check(&sent)?)?;
        let with_given = self.with_given(situation)?;
        ask(&View {
            projection: with_given.as_deref().unwrap_or(self.projection),
            clock: self.clock.unasked(),
            work: self.work,
            sent: &sent,
        })
    }

    /// The same state and clock, asked what is possible with any input.
    pub(crate) fn with_any_input(&self) -> Self {
        const ANY: Sent = Sent {
            is_partial: true,
            ..Sent::NOTHING
        };
        Self {
            clock: self.clock.unasked(),
            sent: &ANY,
            ..*self
        }
    }

    fn as_far_as_read<'s>(&self, sent: Sent<'s>, permission: Option<&str>) -> Result<Sent<'s>> {
        self.closures().expect_roles(self.state(), self.work)?;
        let mut read = Sent {
            is_partial: sent.is_partial,
            ..Sent::NOTHING
        };
        for rule in self.rules(permission)?.rules() {
            self.work.spend(1)?;
            let reads = rule.reads();
            let parts = [
                (reads.context, &mut read.context, sent.context),
                (reads.subject.properties(), &mut read.subject, sent.subject),
                (
                    reads.resource.properties(),
                    &mut read.resource,
                    sent.resource,
                ),
                (reads.action, &mut read.action, sent.action),
            ];
            for (is_read, part, json) in parts {
                if is_read {
                    *part = json;
                }
            }
        }
        Ok(read)
    }

    /// A copy with the given groups and parents, unless they add nothing.
    #[inline]
    fn with_given(&self, situation: &Situation) -> Result<Option<Box<Projection>>> {
        if let ([], []) = situation.groups_and_parents() {
            return Ok(None);
        }
        let changes = self.changes_for(situation)?;
        if changes.is_empty() {
            return Ok(None);
        }
        let copy = self
            .copy_with(&changes)
            .map_err(|error| error.code.because(format!("in given, {error}")))?;
        Ok(Some(copy))
    }

    /// Puts a question to the tenant as it would be after some changes.
    pub(crate) fn supposing<T>(
        &self,
        changes: &[Change],
        ask: impl FnOnce(&View) -> Result<T>,
    ) -> Result<T> {
        ask(&View {
            projection: &*self.copy_with(changes)?,
            clock: self.clock.unasked(),
            ..*self
        })
    }

    fn copy_with(&self, changes: &[Change]) -> Result<Box<Projection>> {
        // The copy shares what is built before it is made. Otherwise every question would build it.
        self.closures().expect_roles(self.state(), self.work)?;
        self.link_sources()?;
        self.work
            .spend(STEPS_FOR_A_COPY + self.state().nodes().slot_count() / NODES_IN_A_STEP)?;
        let mut copy = Box::new(self.projection.for_a_question());
        validate(changes)?;
        decide(
            &mut *copy,
            changes,
            IdBlock::for_a_question(),
            CommitLimits::NONE,
            self.work,
        )?;
        Ok(copy)
    }

    fn changes_for(&self, situation: &Situation) -> Result<Vec<Change>> {
        let state = self.state();
        let (groups, parents) = situation.groups_and_parents();
        let node_of = |name| {
            Result::<_>::Ok(
                self.resolve(name, names::resource)?
                    .and_then(|place| place.node),
            )
        };
        let mut changes = Vec::new();
        for group in groups {
            let subject = one_resource(situation.subject, "subject.member_of")?;
            let stored = node_of(subject)?
                .zip(node_of(group)?)
                .and_then(|(subject, target)| {
                    let key = AssignmentKey {
                        target,
                        subject: SubjectKey::plain(subject),
                        role: RoleId::MEMBER,
                    };
                    Some((key, state.mark(key)?.timed()))
                });
            if !stored.is_some_and(|stored| self.counts(stored)) {
                changes.push(Change::assign(subject, MEMBER, group));
            }
        }
        if !parents.is_empty() {
            let resource = one_resource(situation.resource, "resource.parents")?;
            parents
                .iter()
                .try_for_each(|parent| names::resource(parent).map(drop))?;
            if node_of(resource)?.is_none_or(|node| state.node(node).parents().len() == 0) {
                changes.push(Change::PutResource(ResourceUpdate {
                    resource: resource.into(),
                    parents: Some(parents.to_vec()),
                    ..ResourceUpdate::default()
                }));
            }
        }
        Ok(changes)
    }
}
