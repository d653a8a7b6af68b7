//! Changes of effective access: between two revisions, or commit by commit.

use std::sync::Arc;

use futures_util::{Stream, stream};
use grantlog_api::{AccessChange, AccessUpdate, Code, Diff, Page, Result, Time, WatchAccess};
use grantlog_domain::Facts;
use grantlog_domain::names::{self, Form};
use grantlog_projection::{DiffFilter, Position, Resources, Window, diff};

use super::watch::Follower;
use crate::Tenant;
use crate::cursor::Paging;
use crate::loaded::Loaded;

const ITEMS_IN_AN_UPDATE: usize = 10_000;

fn filter_of<'a>(subject_type: &'a str, others: [&'a Option<String>; 4]) -> Result<DiffFilter<'a>> {
    let [resource_type, permission, subject, resource] = others.map(Option::as_deref);
    let type_of = |name: Option<&'a str>| match name.map(names::resource).transpose()? {
        Some(Form::Named(kind)) => Ok(Some(kind)),
        _ => Ok::<_, grantlog_api::Error>(None),
    };
    // A filter that can match nothing would look like "nothing changed".
    if type_of(subject)?.is_some_and(|kind| kind != subject_type) {
        return Err(Code::Malformed.because("the subject is not of the subject_type"));
    }
    if resource.is_some()
        && (resource_type.is_none() || type_of(resource)?.is_some_and(|kind| Some(kind) != resource_type))
    {
        return Err(Code::Malformed.because("with a resource, give its type as the resource_type"));
    }
    let resources = resource_type.map_or(Resources::Tenant, Resources::OfType);
    let filter = DiffFilter { subject_type: Some(subject_type), resources, permission, subject, resource };
    filter.validate().map(|()| filter)
}

/// Each end is judged with the clock at its own commit.
fn between(
    [from, to]: [&Loaded; 2],
    filter: &DiffFilter,
    window: &Window,
) -> Result<grantlog_projection::Page<AccessChange>> {
    diff(&from.state.at(Time::MIN), &to.state.at(Time::MIN), filter, window)
}

impl Tenant {
    /// In order of subject, resource and permission. The page's `revision` is the diff's `to`.
    pub async fn diff(&self, mut request: Diff) -> Result<Page<AccessChange>> {
        let (present, from) = self.starting_after(request.from).await?;
        let mut paging = Paging::of(&mut request, "diff", present.loaded.head.tenant_id)?;
        let (to, _) = *paging.pinned.get_or_insert((request.to.unwrap_or(present.revision()), Time::default()));
        if to < from {
            return Err(Code::OutsideHistory.because(format!("to ({to}) lies before from ({from}): swap them")));
        }
        let from = self.at_revision(from, None).await?.loaded;
        let to =
            if to == present.revision() { present.loaded } else { self.at_revision(to, Some(&from)).await?.loaded };
        self.heavy(move || {
            let Diff { subject_type, resource_type, permission, subject, resource, .. } = &request;
            let filter = filter_of(subject_type, [resource_type, permission, subject, resource])?;
            let page = between([&from, &to], &filter, &paging.window)?;
            Ok(Page::new(page.items, paging.cursor(page.next), to.head.revision, present.stale))
        })
        .await
    }

    /// At least one update for each commit, with no items if it changed no access. It ends as `watch` does.
    pub async fn watch_access(
        &self,
        request: WatchAccess,
    ) -> Result<impl Stream<Item = Result<AccessUpdate>> + Send + use<>> {
        Ok(self.watch_access_from(request).await?.1)
    }

    /// As `watch_access`, with the revision after which it starts.
    #[doc(hidden)]
    pub async fn watch_access_from(
        &self,
        request: WatchAccess,
    ) -> Result<(u64, impl Stream<Item = Result<AccessUpdate>> + Send + use<>)> {
        filter_of(
            &request.subject_type,
            [&request.resource_type, &request.permission, &request.subject, &request.resource],
        )?;
        let follower = Follower::start(self, request.after).await?;
        let (after, start) = (follower.after, self.at_revision(follower.after, None).await?.loaded);
        let present = self.present().await?.loaded;
        for text in request.subject.iter().chain(&request.resource) {
            match names::form(text)? {
                Form::ById(id) if start.state.name_of(id).or(present.state.name_of(id)).is_none() => {
                    return Err(names::unknown_id(id));
                }
                _ => {}
            }
        }
        let feed = AccessFeed { follower, request: Arc::new(request), reached: start, unfinished: None };
        let step = async |mut feed: AccessFeed| Ok(feed.next().await?.map(|update| (update, feed)));
        Ok((after, stream::try_unfold(feed, step)))
    }
}

struct AccessFeed {
    follower: Follower,
    request: Arc<WatchAccess>,
    reached: Arc<Loaded>,
    /// The state before `reached`, while parts of that commit's diff remain.
    unfinished: Option<(Arc<Loaded>, Position)>,
}

impl AccessFeed {
    async fn next(&mut self) -> Result<Option<AccessUpdate>> {
        let (before, from) = match self.unfinished.take() {
            Some(_) if self.follower.present().await?.is_none() => return Ok(None),
            Some(unfinished) => unfinished,
            None if self.follower.advance().await?.is_none() => return Ok(None),
            None => {
                let next = self.follower.tenant.at_revision(self.follower.after, Some(&self.reached)).await?;
                (std::mem::replace(&mut self.reached, next.loaded), Position::default())
            }
        };
        let (tenant, request, ends) =
            (&self.follower.tenant, self.request.clone(), [before.clone(), self.reached.clone()]);
        let compare = tenant.with_log(&self.reached, move |reader| {
            let WatchAccess { subject_type, resource_type, permission, subject, resource, .. } = &*request;
            let filter = filter_of(subject_type, [resource_type, permission, subject, resource])?;
            let page =
                match between([&ends[0], &ends[1]], &filter, &Window { from: from.clone(), limit: ITEMS_IN_AN_UPDATE })
                {
                    // The resource with the filter's ID does not exist at these two revisions.
                    Err(error) if error.code == Code::UnknownId => Default::default(),
                    page => page?,
                };
            Ok((reader.commit(ends[1].head.tenant_id, ends[1].head.revision)?.stamp(), page))
        });
        let (stamp, page) = tenant.core.throttle.run_patiently(&tenant.slot.lane, compare).await?;
        self.unfinished = page.next.map(|next| (before, next));
        Ok(Some(AccessUpdate::new(stamp, page.items, self.unfinished.is_some())))
    }
}
