//! In which tenants a subject has an assignment.
//!
//! The index names the tenants that have ever assigned it anything, and only those are loaded to
//! see whether they still do.

use std::collections::BTreeSet;

use grantlog_api::{Code, FindMemberships, Memberships, Result, Uuid};
use grantlog_domain::Work;
use grantlog_domain::names::{self, Form};
use grantlog_projection::{AssignmentFilter, Position, Window};
use grantlog_store::{Freshness, Reader, SubjectHash};

use super::Engine;
use crate::cursor::Paging;
use crate::loaded::Loaded;
use crate::pass::TenantSet;
use crate::runtime::read;

/// What one question may read of the logs that are ahead of the index. Past that, it loads their
/// tenants.
const MAX_UNINDEXED_BYTES: usize = 4 << 20;

fn has_assignment(loaded: &Loaded, subject: &str) -> Result<bool> {
    let filter = AssignmentFilter {
        subject: Some(subject),
        ..AssignmentFilter::default()
    };
    let first = Window {
        limit: 1,
        ..Window::all()
    };
    Ok(!loaded
        .state
        .stored(&Work::unlimited())
        .assignments(filter, &first)?
        .items
        .is_empty())
}

/// The tenants of the index, and those of `unread` whose latest commits may name the subject.
fn candidates(
    subject: SubjectHash,
    unread: &[String],
    reader: &Reader,
) -> Result<BTreeSet<String>> {
    let mut found = reader.tenants_naming(subject)?;
    let mut room = MAX_UNINDEXED_BYTES;
    for name in unread {
        let head = reader.head(name)?;
        let is_readable = head.stopped.is_none() && head.exists() && room > 0;
        let stretch = is_readable
            .then(|| reader.unindexed_subjects(head, room).ok())
            .flatten();
        room = room.saturating_sub(stretch.as_ref().map_or(0, |it| it.bytes));
        if stretch.is_none_or(|it| it.through < it.head.revision || it.subjects.contains(&subject))
        {
            found.insert(name.clone());
        }
    }
    Ok(found)
}

impl Engine {
    /// The tenants in which a subject has an assignment. A page can be short before the end.
    ///
    /// # Errors
    ///
    /// `BadName` unless the subject is a `type:id`, and `NotCaughtUp` while the index is first
    /// built.
    pub async fn memberships(&self, request: FindMemberships) -> Result<Memberships> {
        self.memberships_among(TenantSet::parse(["*"])?, request)
            .await
    }

    pub(crate) async fn memberships_among(
        &self,
        set: TenantSet,
        mut request: FindMemberships,
    ) -> Result<Memberships> {
        let paging = Paging::of(&mut request, "memberships", Uuid::nil())?;
        let subject = &request.subject;
        if !matches!(names::resource(subject)?, Form::Named(_)) {
            return Err(Code::BadName
                .because("a global ID belongs to one tenant: give the subject as type:id"));
        }
        let parts = &self.parts;
        if request.consistency.is_some() {
            parts.log.barrier().await?;
        }
        let mut page = Memberships::default();
        page.stale = parts.log.freshness()? == Freshness::Stale;
        let is_asked =
            |name: &String| name.as_str() >= paging.window.from.name() && set.contains(name);

        let mut names = BTreeSet::new();
        let mut unread = Vec::new();
        for name in self
            .subject_index
            .behind()
            .await?
            .into_iter()
            .filter(is_asked)
        {
            match parts
                .tenants
                .existing(&name)
                .and_then(|slot| slot.current())
            {
                Some(loaded) if has_assignment(&loaded, subject)? => _ = names.insert(name),
                Some(_) => {}
                None => unread.push(name),
            }
        }
        let hash = SubjectHash::of(subject);
        names.extend(
            read(&parts.store, move |reader| {
                candidates(hash, &unread, reader)
            })
            .await?
            .into_iter()
            .filter(is_asked),
        );

        let mut names = names.into_iter();
        for name in names.by_ref().take(paging.window.limit) {
            match parts.tenants.current(&parts.tenants.slot(&name)).await {
                Ok(loaded) if has_assignment(&loaded, subject)? => page.items.push(name),
                Ok(_) => {}
                Err(error) if error.code == Code::TenantStopped => page.unchecked.push(name),
                Err(error) => return Err(error),
            }
        }
        page.next = paging.cursor(names.next().map(|name| Position::at_name(&name)));
        Ok(page)
    }
}
